/* Steps the C that `emit c` writes for controller.zls. As in the peer, all is in one unit. */
#include <controller.c>

#include <stdio.h>
#include <stdlib.h>

int main(int count, char **arguments) {
    const long steps = count > 1 ? atol(arguments[1]) : 1;
    controller_main_state state;
    controller_main_out out = {0};
    controller_main_reset(&state);
    for (long step = 0; step < steps; step++) {
        controller_main_step(&state, &out);
    }
    printf("%ld,%.17g,%lld\n", steps - 1, out.speed, (long long)out.laps);
    return 0;
}
