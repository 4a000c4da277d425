/* models/controller.zls as a plain loop. Prints the last row of its trace. */
#include <stdio.h>
#include <stdlib.h>

#define DT 0.001

static double clamp(double low, double high, double x) {
    double capped = high <= x ? high : x;
    return low >= capped ? low : capped;
}

static double pi(double kp, double ki, double error, double *sum) {
    double u = clamp(-10.0, 10.0, kp * error + ki * *sum);
    *sum = clamp(-5.0, 5.0, *sum + DT * error);
    return u;
}

int main(int argc, char **argv) {
    enum { CLIMB, HOLD, COAST } mode = CLIMB;
    long steps = argc > 1 ? atol(argv[1]) : 0, laps = 0, held = 0;
    double speed = 0.0, next = 0.0, seen = 0.0, sum = 0.0;
    for (long step = 0; step < steps; step++) {
        double u = 0.0;
        speed = next;
        seen = step == 0 ? speed : 0.2 * speed + (1.0 - 0.2) * seen;
        switch (mode) {
        case CLIMB:
            u = pi(2.0, 1.0, 20.0 - seen, &sum);
            if (seen > 19.0) mode = HOLD, sum = 0.0, held = 0;
            break;
        case HOLD:
            u = pi(4.0, 2.0, 19.0 - seen, &sum);
            if (held++ >= 500) mode = COAST;
            break;
        case COAST:
            if (seen < 5.0) mode = CLIMB, sum = 0.0, laps++;
            break;
        }
        next = speed + DT * (4.0 * u - 0.8 * speed);
    }
    printf("%ld,%.17g,%ld\n", steps - 1, speed, laps);
    return 0;
}
