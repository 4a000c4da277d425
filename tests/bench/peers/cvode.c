/* The hybrid models, driven by hand through CVODE: `cvode MODEL END [RTOL]`. Prints the last row of the
   trace. Each has CVODE's quickest setting for it: Adams with fixed-point iteration unless it is stiff,
   and else BDF with the exact Jacobian and the linear solver that suits its pattern. */
#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sunlinsol/sunlinsol_band.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunlinsol/sunlinsol_klu.h>
#include <sunnonlinsol/sunnonlinsol_fixedpoint.h>

static double tolerance = 1e-8;
static SUNContext context;

static int check(int status) {
    if (status < 0) {
        fprintf(stderr, "CVODE failed with status %d\n", status);
        exit(1);
    }
    return status;
}

static void *create(int method, CVRhsFn slopes, N_Vector y, void *data) {
    void *solver = CVodeCreate(method, context);
    check(CVodeInit(solver, slopes, 0.0, y));
    check(CVodeSStolerances(solver, tolerance, tolerance / 100.0));
    check(CVodeSetMaxNumSteps(solver, -1));
    check(CVodeSetUserData(solver, data));
    return solver;
}

static void *adams(CVRhsFn slopes, N_Vector y, void *data) {
    void *solver = create(CV_ADAMS, slopes, y, data);
    check(CVodeSetNonlinearSolver(solver, SUNNonlinSol_FixedPoint(y, 0, context)));
    return solver;
}

static void *bdf(CVRhsFn slopes, CVLsJacFn jacobian, N_Vector y, void *data, SUNMatrix matrix, SUNLinearSolver linear) {
    void *solver = create(CV_BDF, slopes, y, data);
    check(CVodeSetLinearSolver(solver, linear, matrix));
    check(CVodeSetJacFn(solver, jacobian));
    return solver;
}

static void watch(void *solver, CVRootFn argument) {
    int rising = 1;
    check(CVodeRootInit(solver, 1, argument));
    check(CVodeSetRootDirection(solver, &rising));
    check(CVodeSetNoInactiveRootWarn(solver));
}

static N_Vector zeros(int count) {
    N_Vector y = N_VNew_Serial(count, context);
    N_VConst(0.0, y);
    return y;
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
    long landings = 0;
    double t;
    watch(solver, ball_floor);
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

static int stiff_slopes(double t, N_Vector y, N_Vector slopes, void *data) {
    double x = NV_Ith_S(y, 0), v = NV_Ith_S(y, 1);
    NV_Ith_S(slopes, 0) = v;
    NV_Ith_S(slopes, 1) = 1000.0 * (1.0 - x * x) * v - x;
    return 0;
}

static int stiff_jacobian(double t, N_Vector y, N_Vector f, SUNMatrix j, void *data, N_Vector a, N_Vector b, N_Vector c) {
    double x = NV_Ith_S(y, 0), v = NV_Ith_S(y, 1);
    SM_ELEMENT_D(j, 0, 1) = 1.0;
    SM_ELEMENT_D(j, 1, 0) = -2000.0 * x * v - 1.0;
    SM_ELEMENT_D(j, 1, 1) = 1000.0 * (1.0 - x * x);
    return 0;
}

static void stiff(double end) {
    N_Vector y = pair(2.0, 0.0);
    SUNMatrix matrix = SUNDenseMatrix(2, 2, context);
    void *solver = bdf(stiff_slopes, stiff_jacobian, y, NULL, matrix, SUNLinSol_Dense(y, matrix, context));
    double t;
    check(CVode(solver, end, y, &t, CV_NORMAL));
    printf("%.17g,%.17g,%.17g\n", t, NV_Ith_S(y, 0), NV_Ith_S(y, 1));
}

enum { CELLS = 1000 };

static int rod_slopes(double t, N_Vector y, N_Vector slopes, void *source) {
    const double *u = NV_DATA_S(y);
    for (int i = 0; i < CELLS; i++) {
        double left = i > 0 ? u[i - 1] : *(double *)source, right = i + 1 < CELLS ? u[i + 1] : 0.0;
        NV_Ith_S(slopes, i) = CELLS * CELLS * (left - 2.0 * u[i] + right);
    }
    return 0;
}

static int rod_jacobian(double t, N_Vector y, N_Vector f, SUNMatrix j, void *data, N_Vector a, N_Vector b, N_Vector c) {
    for (int i = 0; i < CELLS; i++) {
        SM_ELEMENT_B(j, i, i) = -2.0 * CELLS * CELLS;
        if (i > 0) SM_ELEMENT_B(j, i, i - 1) = SM_ELEMENT_B(j, i - 1, i) = CELLS * CELLS;
    }
    return 0;
}

static int rod_thermostat(double t, N_Vector y, double *argument, void *source) {
    *argument = *(double *)source > 0.0 ? NV_Ith_S(y, 500) - 0.3 : 0.2 - NV_Ith_S(y, 500);
    return 0;
}

static void rod(double end) {
    N_Vector y = zeros(CELLS);
    SUNMatrix matrix = SUNBandMatrix(CELLS, 1, 1, context);
    double source = 1.0, t;
    long switches = 0;
    void *solver = bdf(rod_slopes, rod_jacobian, y, &source, matrix, SUNLinSol_Band(y, matrix, context));
    watch(solver, rod_thermostat);
    while (check(CVode(solver, end, y, &t, CV_NORMAL)) == CV_ROOT_RETURN) {
        switches += source > 0.0;
        source = 1.0 - source;
        check(CVodeReInit(solver, t, y));
    }
    printf("%.17g,%.17g,%ld\n", t, NV_Ith_S(y, 500), switches);
}

enum { SIDE = 100 };

static int plate_slopes(double t, N_Vector y, N_Vector slopes, void *data) {
    const double *u = NV_DATA_S(y);
    for (int i = 0, at = 0; i < SIDE; i++) {
        for (int j = 0; j < SIDE; j++, at++) {
            double across = (i > 0 ? u[at - SIDE] : 0.0) + (i + 1 < SIDE ? u[at + SIDE] : 0.0);
            double along = (j > 0 ? u[at - 1] : 0.0) + (j + 1 < SIDE ? u[at + 1] : 0.0);
            NV_Ith_S(slopes, at) = SIDE * SIDE * (across + along - 4.0 * u[at]) + 10.0;
        }
    }
    return 0;
}

static int plate_jacobian(double t, N_Vector y, N_Vector f, SUNMatrix j, void *data, N_Vector a, N_Vector b, N_Vector c) {
    int count = 0;
    for (int at = 0; at < SIDE * SIDE; at++) {
        const int rows[] = {at - SIDE, at % SIDE ? at - 1 : -1, at, (at + 1) % SIDE ? at + 1 : -1, at + SIDE};
        SM_INDEXPTRS_S(j)[at] = count;
        for (int k = 0; k < 5; k++) {
            if (rows[k] < 0 || rows[k] >= SIDE * SIDE) continue;
            SM_INDEXVALS_S(j)[count] = rows[k];
            SM_DATA_S(j)[count++] = SIDE * SIDE * (rows[k] == at ? -4.0 : 1.0);
        }
    }
    SM_INDEXPTRS_S(j)[SIDE * SIDE] = count;
    return 0;
}

static void plate(double end) {
    N_Vector y = zeros(SIDE * SIDE);
    SUNMatrix matrix = SUNSparseMatrix(SIDE * SIDE, SIDE * SIDE, 5 * SIDE * SIDE, CSC_MAT, context);
    SUNLinearSolver linear = SUNLinSol_KLU(y, matrix, context);
    double t;
    check(SUNLinSol_KLUSetOrdering(linear, 0));
    check(CVode(bdf(plate_slopes, plate_jacobian, y, NULL, matrix, linear), end, y, &t, CV_NORMAL));
    printf("%.17g,%.17g\n", t, NV_Ith_S(y, 50 * SIDE + 50));
}

typedef enum { ON, FREEWHEEL, DRY } Phase;

static int converter_slopes(double t, N_Vector y, N_Vector slopes, void *data) {
    const Phase phase = *(Phase *)data;
    NV_Ith_S(slopes, 0) = (NV_Ith_S(y, 1) - NV_Ith_S(y, 0) / 20.0) / 47e-6;
    NV_Ith_S(slopes, 1) = phase == DRY ? 0.0 : ((phase == ON ? 12.0 : 0.0) - NV_Ith_S(y, 0)) / 22e-6;
    return 0;
}

static int converter_diode(double t, N_Vector y, double *argument, void *data) {
    *argument = *(Phase *)data == FREEWHEEL ? -NV_Ith_S(y, 1) : -1.0;
    return 0;
}

static void converter(double end) {
    N_Vector y = pair(0.0, 0.0);
    Phase phase = ON;
    void *solver = adams(converter_slopes, y, &phase);
    double t = 0.0;
    watch(solver, converter_diode);
    for (long cycle = 0; t < end;) {
        double next = phase == ON ? 3e-6 + cycle * 1e-5 : (cycle + 1) * 1e-5;
        check(CVodeReInit(solver, t, y));
        if (check(CVode(solver, next < end ? next : end, y, &t, CV_NORMAL)) == CV_ROOT_RETURN) {
            phase = DRY;
        } else {
            cycle += phase != ON;
            phase = phase == ON ? FREEWHEEL : ON;
        }
    }
    printf("%.17g,%.17g,%.17g\n", t, NV_Ith_S(y, 0), NV_Ith_S(y, 1));
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*simulate)(double end);
    } models[] = {{"oscillator", oscillator}, {"ball", ball},   {"sampled", sampled},    {"stiff", stiff},
                  {"rod", rod},               {"plate", plate}, {"converter", converter}};
    tolerance = argc > 3 ? atof(argv[3]) : tolerance;
    check(SUNContext_Create(NULL, &context));
    for (size_t i = 0; argc >= 3 && i < sizeof models / sizeof *models; i++) {
        if (strcmp(argv[1], models[i].name) == 0) {
            models[i].simulate(atof(argv[2]));
            return 0;
        }
    }
    fprintf(stderr, "usage: cvode MODEL END [RTOL]\n");
    return 2;
}
