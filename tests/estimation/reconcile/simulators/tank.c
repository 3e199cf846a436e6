/* A heated tank with a lagging jacket, as a co-simulation FMU. FMI is 2 or 3.
 *
 *   T' = -loss (T - jacket),   jacket' = power - jacket,   flux = loss (jacket - T)
 *
 * It is strict where the standard is: after initialization only the input can be set.
 * A power above 50 is an error, and one below -50 never returns.
 */
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <unistd.h>

enum { T, JACKET, POWER, LOSS, FLUX, COUNT };
enum { OK = 0, ERROR = 3 };

typedef struct {
    double v[COUNT], time;
    bool running;
    void (*log2)(void *, const char *, int, const char *, const char *, ...);
    void (*log3)(void *, int, const char *, const char *);
} Tank;

static int reset(Tank *m) {
    m->v[T] = m->v[JACKET] = m->v[POWER] = 1.0;
    m->v[LOSS] = 0.5;
    m->running = false;
    return OK;
}

static int set(Tank *m, const unsigned *refs, size_t n, const double *values) {
    for (size_t i = 0; i < n; i++) {
        if (refs[i] >= FLUX || (m->running && refs[i] != POWER)) return ERROR;
        m->v[refs[i]] = values[i];
    }
    return OK;
}

static int get(Tank *m, const unsigned *refs, size_t n, double *values) {
    m->v[FLUX] = m->v[LOSS] * (m->v[JACKET] - m->v[T]);
    for (size_t i = 0; i < n; i++) values[i] = m->v[refs[i]];
    return OK;
}

static int step(Tank *m, double t, double h) {
    double *v = m->v, k = v[LOSS], gap = v[JACKET] - v[POWER], driven = k * gap / (k - 1);
    if (!m->running || fabs(t - m->time) > 1e-9) return ERROR;
    while (v[POWER] < -50) sleep(1);
    if (v[POWER] > 50) {
        if (m->log2) m->log2(NULL, "tank", ERROR, "error", "the heater melted");
        if (m->log3) m->log3(NULL, ERROR, "error", "the heater melted");
        return ERROR;
    }
    v[T] = v[POWER] + driven * exp(-h) + (v[T] - v[POWER] - driven) * exp(-k * h);
    v[JACKET] = v[POWER] + gap * exp(-h);
    m->time = t + h;
    return OK;
}

#if FMI == 2
void *fmi2Instantiate(const char *name, int kind, const char *guid, const char *resources, void **callbacks) {
    Tank *m = calloc(1, sizeof *m);
    m->log2 = callbacks[0];
    reset(m);
    return m;
}
int fmi2Reset(Tank *m) { return reset(m); }
int fmi2SetupExperiment(Tank *m, int has_tolerance, double tolerance, double t) { m->time = t; return OK; }
int fmi2EnterInitializationMode(Tank *m) { return m->running ? ERROR : OK; }
int fmi2ExitInitializationMode(Tank *m) { m->running = true; return OK; }
int fmi2SetReal(Tank *m, const unsigned *refs, size_t n, const double *values) { return set(m, refs, n, values); }
int fmi2GetReal(Tank *m, const unsigned *refs, size_t n, double *values) { return get(m, refs, n, values); }
int fmi2DoStep(Tank *m, double t, double h) { return step(m, t, h); }
#else
void *fmi3InstantiateCoSimulation(const char *name, const char *token, const char *resources, bool visible,
                                  bool logging, bool events, bool early, const unsigned *required, size_t count,
                                  void *environment, void *log) {
    Tank *m = calloc(1, sizeof *m);
    m->log3 = log;
    reset(m);
    return m;
}
int fmi3Reset(Tank *m) { return reset(m); }
int fmi3EnterInitializationMode(Tank *m, bool has_tolerance, double tolerance, double t) { m->time = t; return OK; }
int fmi3ExitInitializationMode(Tank *m) { m->running = true; return OK; }
int fmi3SetFloat64(Tank *m, const unsigned *refs, size_t n, const double *values) { return set(m, refs, n, values); }
int fmi3GetFloat64(Tank *m, const unsigned *refs, size_t n, double *values) { return get(m, refs, n, values); }
int fmi3DoStep(Tank *m, double t, double h) { return step(m, t, h); }
#endif
