/* x' = u - k x for N states, y = the sum of x, by Euler's method with an internal step of 0.1. FMI is 2 or 3.
 *
 * It behaves as the standard's reference FMUs do: a step takes as many internal steps as fit, succeeds even if that
 * is none, and tells the time that it reached. For N > 1, x, x0, k and u are arrays.
 *
 * With `mode` 1, initialization overwrites x with x0, as it may if x is only "approx".
 * An input above 50 is fatal, and any call after that ends the process.
 */
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

enum { X, X0, K, U, Y, MODE, COUNT };
enum { OK = 0, ERROR = 3, FATAL = 4 };
#define STEP 0.1

typedef struct {
    double v[COUNT][N], start, point;
    long steps;
    bool running, dead;
} Decay;

static Decay *alive(Decay *m) {
    if (m->dead) abort();
    return m;
}

static double now(Decay *m) { return m->start + m->steps * STEP; }

static int reset(Decay *m) {
    *alive(m) = (Decay){0};
    for (int i = 0; i < N; i++) m->v[X][i] = m->v[X0][i] = 1, m->v[K][i] = 1 + i;
    return OK;
}

static int transfer(Decay *m, const unsigned *refs, size_t n, double *values, size_t count, bool set) {
    size_t at = 0;
    alive(m)->v[Y][0] = 0;
    for (int i = 0; i < N; i++) m->v[Y][0] += m->v[X][i];
    for (size_t r = 0; r < n; r++) {
        if (set && m->running && refs[r] != U) return ERROR;
        for (int i = 0; i < (refs[r] < Y ? N : 1); i++, at++) {
            if (at >= count) return ERROR;
            if (set) m->v[refs[r]][i] = values[at];
            else values[at] = m->v[refs[r]][i];
        }
    }
    return at == count ? OK : ERROR;
}

static int run(Decay *m) {
    alive(m)->running = true;
    if (m->v[MODE][0] == 1)
        for (int i = 0; i < N; i++) m->v[X][i] = m->v[X0][i];
    return OK;
}

static int step(Decay *m, double t, double h) {
    if (!alive(m)->running || h <= 0 || fabs(t - m->point) > 1e-9) return ERROR;
    if (WHOLE_STEPS && fabs(remainder(h, STEP)) > 1e-9) return ERROR;
    if ((m->dead = m->v[U][0] > 50)) return FATAL;
    for (m->point = t + h; now(m) + STEP <= m->point + 1e-9; m->steps++)
        for (int i = 0; i < N; i++) m->v[X][i] += STEP * (m->v[U][i] - m->v[K][i] * m->v[X][i]);
    return OK;
}

static void *create(void) {
    Decay *m = calloc(1, sizeof *m);
    reset(m);
    return m;
}

#if FMI == 2
void *fmi2Instantiate(void) { return create(); }
int fmi2Reset(Decay *m) { return reset(m); }
int fmi2SetupExperiment(Decay *m, int has_tolerance, double tolerance, double t) { m->start = m->point = t; return OK; }
int fmi2EnterInitializationMode(Decay *m) { return OK; }
int fmi2ExitInitializationMode(Decay *m) { return run(m); }
int fmi2SetReal(Decay *m, const unsigned *refs, size_t n, double *values) { return transfer(m, refs, n, values, n, 1); }
int fmi2GetReal(Decay *m, const unsigned *refs, size_t n, double *values) { return transfer(m, refs, n, values, n, 0); }
int fmi2DoStep(Decay *m, double t, double h) { return step(m, t, h); }
int fmi2GetRealStatus(Decay *m, int kind, double *value) { *value = now(alive(m)); return kind == 2 ? OK : ERROR; }
#else
void *fmi3InstantiateCoSimulation(void) { return create(); }
int fmi3Reset(Decay *m) { return reset(m); }
int fmi3EnterInitializationMode(Decay *m, bool has_tolerance, double tolerance, double t) {
    m->start = m->point = t;
    return OK;
}
int fmi3ExitInitializationMode(Decay *m) { return run(m); }
int fmi3SetFloat64(Decay *m, const unsigned *refs, size_t n, double *values, size_t count) {
    return transfer(m, refs, n, values, count, 1);
}
int fmi3GetFloat64(Decay *m, const unsigned *refs, size_t n, double *values, size_t count) {
    return transfer(m, refs, n, values, count, 0);
}
int fmi3DoStep(Decay *m, double t, double h, bool final, bool *event, bool *terminate, bool *early, double *reached) {
    int status = step(m, t, h);
    *reached = now(m);
    return status;
}
#endif
