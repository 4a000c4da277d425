/* The hybrid models, driven by hand through CVODE: `cvode MODEL END`. Prints the last row of the
   trace. None is stiff, so each uses Adams with fixed-point iteration, CVODE's quickest setting for them. */
#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sunnonlinsol/sunnonlinsol_fixedpoint.h>

static SUNContext context;

static int check(int status) {
    if (status < 0) {
        fprintf(stderr, "CVODE failed with status %d\n", status);
        exit(1);
    }
    return status;
}

static void *adams(CVRhsFn slopes, N_Vector y, void *data) {
    void *solver = CVodeCreate(CV_ADAMS, context);
    check(CVodeInit(solver, slopes, 0.0, y));
    check(CVodeSStolerances(solver, 1e-8, 1e-10));
    check(CVodeSetMaxNumSteps(solver, -1));
    check(CVodeSetUserData(solver, data));
    check(CVodeSetNonlinearSolver(solver, SUNNonlinSol_FixedPoint(y, 0, context)));
    return solver;
}

static N_Vector pair(double first, double second) {
    N_Vector y = N_VNew_Serial(2, context);
    NV_Ith_S(y, 0) = first;
    NV_Ith_S(y, 1) = second;
    return y;
}

static int oscillator_slopes(double t, N_Vector y, N_Vector slopes, void *data) {
    double x = NV_Ith_S(y, 0), v = NV_Ith_S(y, 1);
    NV_Ith_S(slopes, 0) = v;
    NV_Ith_S(slopes, 1) = (1.0 - x * x) * v - x;
    return 0;
}

static void oscillator(double end) {
    N_Vector y = pair(2.0, 0.0);
    double t;
    check(CVode(adams(oscillator_slopes, y, NULL), end, y, &t, CV_NORMAL));
    printf("%.17g,%.17g,%.17g\n", t, NV_Ith_S(y, 0), NV_Ith_S(y, 1));
}

static int ball_slopes(double t, N_Vector y, N_Vector slopes, void *data) {
    NV_Ith_S(slopes, 0) = NV_Ith_S(y, 1);
    NV_Ith_S(slopes, 1) = -9.81 - 0.1 * NV_Ith_S(y, 1);
    return 0;
}

static int ball_floor(double t, N_Vector y, double *depth, void *data) {
    *depth = -NV_Ith_S(y, 0);
    return 0;
}

static void ball(double end) {
    N_Vector y = pair(1.0, 0.0);
    void *solver = adams(ball_slopes, y, NULL);
    int rising = 1;
    long landings = 0;
    double t;
    check(CVodeRootInit(solver, 1, ball_floor));
    check(CVodeSetRootDirection(solver, &rising));
    check(CVodeSetNoInactiveRootWarn(solver));
    while (check(CVode(solver, end, y, &t, CV_NORMAL)) == CV_ROOT_RETURN) {
        landings++;
        NV_Ith_S(y, 1) = 4.0;
        check(CVodeReInit(solver, t, y));
    }
    printf("%.17g,%.17g,%ld\n", t, NV_Ith_S(y, 0), landings);
}

static int motor_slopes(double t, N_Vector y, N_Vector slopes, void *volts) {
    double speed = NV_Ith_S(y, 0), current = NV_Ith_S(y, 1);
    NV_Ith_S(slopes, 0) = (0.1 * current - 0.001 * speed) / 0.01;
    NV_Ith_S(slopes, 1) = (*(double *)volts - 1.0 * current - 0.1 * speed) / 0.05;
    return 0;
}

static void sampled(double end) {
    const double ts = 0.001;
    N_Vector y = pair(0.0, 0.0);
    double volts = 0.0, sum = 0.0, t = 0.0;
    void *solver = adams(motor_slopes, y, &volts);
    for (long tick = 0; t < end; tick++) {
        double error = (tick % 4000 < 2000 ? 50.0 : 20.0) - NV_Ith_S(y, 0), next = (tick + 1) * ts;
        volts = 0.3 * error + 2.0 * sum;
        sum += ts * error;
        check(CVodeReInit(solver, t, y));
        check(CVode(solver, next < end ? next : end, y, &t, CV_NORMAL));
    }
    printf("%.17g,%.17g,%.17g\n", t, NV_Ith_S(y, 0), NV_Ith_S(y, 1));
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*simulate)(double end);
    } models[] = {{"oscillator", oscillator}, {"ball", ball}, {"sampled", sampled}};
    check(SUNContext_Create(NULL, &context));
    for (size_t i = 0; argc == 3 && i < sizeof models / sizeof *models; i++) {
        if (strcmp(argv[1], models[i].name) == 0) {
            models[i].simulate(atof(argv[2]));
            return 0;
        }
    }
    fprintf(stderr, "usage: cvode MODEL END\n");
    return 2;
}
