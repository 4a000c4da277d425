#include <stdbool.h>
#include <stdint.h>

double gain(double x, int64_t times) { return x * (double)times; }

bool ready(void) {
    static int calls;
    return ++calls % 2 == 0;
}
