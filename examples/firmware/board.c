/* Replays the simulated inputs through the controller, and prints its outputs by semihosting. */
#include <stdio.h>
#include <stdlib.h>

#include "cruise.h"

static const cruise_controller_in samples[] = {
#include "samples.inc"
};

/* With the fewest decimals that read back exactly, as a trace has it. */
static void print_float(float x) {
    char text[80];
    int decimals = 0;
    do {
        snprintf(text, sizeof text, "%.*f", decimals++, (double)x);
    } while (strtof(text, NULL) != x);
    fputs(text, stdout);
}

int main(void) {
    static const char *const lamps[] = {"Dark", "Steady", "Flashing"};
    cruise_controller_state controller;
    cruise_controller_out out;
    cruise_controller_reset(&controller);
    for (size_t i = 0; i < sizeof samples / sizeof *samples; i++) {
        cruise_controller_step(&controller, &samples[i], &out);
        print_float(out.throttle);
        printf(",%s\n", lamps[out.lamp]);
    }
    return controller.fault;
}

extern void _start(void);

/* Turns the floating-point unit on, and starts the C library. */
static void reset(void) {
    *(volatile uint32_t *)0xE000ED88u |= 0xFu << 20;
    __asm__ volatile("dsb\nisb");
    _start();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t stack;
    void (*reset)(void);
} vectors = {0x20010000u, reset};
