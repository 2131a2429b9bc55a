/* Newton's method of _newton.py, for problems so small that NumPy's calls cost more than the sums.
 *
 * It needs nothing but libm: _kernel.py passes in SciPy's BLAS and LAPACK, and all memory.
 * Matrices over the nodes are dense (p, p). The notation is that of _problem.py and _edge_basis.py.
 *
 * Unlike _newton.py, it keeps the Hessian's factor up to date as coordinates come and go, and
 * reuses it for as long as that is cheaper than a new one. An iteration is one factorisation.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define EACH(i, from, to) for (int i = (from); i < (to); i++)

#if defined(__x86_64__) && defined(__GLIBC__)
#define WIDE __attribute__((target_clones("avx2", "default")))
#else
#define WIDE
#endif

/* In the order of _kernel.py's ROUTINES. */
static struct {
    void (*trsv)(char *, char *, char *, int *, double *, int *, double *, int *);
    void (*trsm)(char *, char *, char *, char *, int *, int *, double *, double *, int *, double *,
                 int *);
    void (*gemm)(char *, char *, int *, int *, int *, double *, const double *, int *,
                 const double *, int *, double *, double *, int *);
    void (*syrk)(char *, char *, int *, int *, double *, double *, int *, double *, double *,
                 int *);
    void (*potrf)(char *, int *, double *, int *, int *);
    void (*potri)(char *, int *, double *, int *, int *);
} blas;
static int one = 1;
static double plus = 1, minus = -1, zero = 0;

/* A coordinate: the pair i < j, or with j = p the row sum of node i. */
typedef struct {
    int i, j, pinned;
    double rank;
} Coordinate;

typedef struct {
    int p, nonpositive, correlated; /* whether Θ has more than a diagonal */
    const double *S, *theta;
    const double *penalty; /* infinite where no edge is allowed */
    double *L, *W, *G, *trial, *scratch;
    double objective, residual, magnification;
    Coordinate *violators;
    int violating;

    /* The working set and H = R Rᵀ at the inverse `held`. A pinned coordinate has a unit row. */
    Coordinate *set;
    int count, stride, most;
    double *held, *R, *step, *pull, *weight, *sign, *gradient, *column, *ends;
} State;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

static int by_rank(const void *a, const void *b) {
    double first = ((const Coordinate *)a)->rank, second = ((const Coordinate *)b)->rank;
    return (first < second) - (first > second);
}

/* out = A B, skipping the zeros of a large A. */
WIDE static void multiply(int p, const double *A, const double *B, double *restrict out) {
    if (p <= 64) {
        blas.gemm("N", "N", &p, &p, &p, &plus, B, &p, A, &p, &zero, out, &p);
        return;
    }
    memset(out, 0, sizeof(double) * p * p);
    EACH(i, 0, p) EACH(k, 0, p) {
        double a = A[i * p + k];
        if (a != 0) EACH(j, 0, p) out[i * p + j] += a * B[k * p + j];
    }
}

/* Move to `trial` if its objective is at most `bar`, and with `rescale` to its best multiple. */
WIDE static int accept(State *s, double bar, int rescale) {
    int p = s->p, failed;
    memcpy(s->W, s->trial, sizeof(double) * p * p);
    blas.potrf("L", &p, s->W, &p, &failed);
    if (failed) return 0;
    multiply(p, s->trial, s->S, s->scratch);
    if (s->correlated) multiply(p, s->theta, s->scratch, s->G);
    else EACH(i, 0, p) EACH(j, 0, p) s->G[i * p + j] = s->theta[i * p + i] * s->scratch[i * p + j];
    double a = 0, b = 0, log_det = 0, t = 1;
    EACH(i, 0, p) log_det += 2 * log(s->W[i * p + i]);
    EACH(k, 0, p * p) if (s->trial[k] != 0) {
        a += s->trial[k] * s->G[k];
        b += k % (p + 1) ? s->penalty[k] * fabs(s->trial[k]) : 0;
    }
    double objective = a + b - 2 * log_det;
    if (!(isfinite(objective) && objective <= bar)) return 0;
    if (rescale && a > 0) t = 4 * p / (b + sqrt(b * b + 16 * a * p));
    s->objective = (a * t + b) * t - 2 * (log_det + p * log(t));
    blas.potri("L", &p, s->W, &p, &failed);
    EACH(i, 0, p) EACH(j, i, p) {
        int upper = i * p + j, lower = j * p + i;
        s->L[upper] = s->L[lower] = t * s->trial[upper];
        s->W[upper] = s->W[lower] = s->W[upper] * (1 / t);
        s->G[upper] = s->G[lower] = t * (s->G[upper] + s->G[lower]) - 2 * s->W[upper];
    }
    return 1;
}

/* Find the optimality residual, and the zeros that most want to move. */
static void score(State *s) {
    int p = s->p, edges = 0, found = 0;
    double *unit = s->ends;
    s->residual = s->magnification = 0;
    EACH(i, 0, p) {
        unit[i] = 1 / sqrt(s->W[i * p + i]);
        s->residual = fmax(s->residual, fabs(s->G[i * p + i]) * unit[i] * unit[i]);
        s->magnification = fmax(s->magnification, s->L[i * p + i] * s->W[i * p + i]);
    }
    EACH(i, 0, p) EACH(j, i + 1, p) {
        double entry = s->L[i * p + j], g = s->G[i * p + j], lam = s->penalty[i * p + j];
        double miss = entry != 0 ? fabs(g + copysign(lam, entry))
                                 : (s->nonpositive ? g : fabs(g)) - lam;
        miss *= unit[i] * unit[j];
        if (miss > s->residual) s->residual = miss;
        if (entry != 0) edges++;
        else if (miss > 0) s->violators[found++] = (Coordinate){i, j, 0, miss};
    }
    s->violating = 0; /* slight ones are mostly turned back, so they wait */
    EACH(k, 0, found) if (s->violators[k].rank > s->residual / 10)
        s->violators[s->violating++] = s->violators[k];
    qsort(s->violators, s->violating, sizeof(Coordinate), by_rank);
    s->violating = fmin(s->violating, fmax(p, edges));
}

/* Write rows `from` to `count` of the Hessian's column a. */
WIDE static void hessian(State *s, int a, int from, double *restrict out) {
    int p = s->p, i = s->set[a].i, j = s->set[a].j;
    const double *matrices[] = {s->held, s->S, s->theta};
    EACH(m, 0, 3) {
        const double *first = matrices[m] + i * p, *second = matrices[m] + j * p;
        EACH(k, 0, p) s->ends[3 * k + m] = j < p ? first[k] - second[k] : first[k];
        s->ends[3 * p + m] = 0;
    }
    EACH(b, from, s->count) {
        const double *k = s->ends + 3 * s->set[b].i, *l = s->ends + 3 * s->set[b].j;
        out[b] = (k[0] - l[0]) * (k[0] - l[0]) + (k[1] - l[1]) * (k[2] - l[2]);
    }
}

/* Finish a Cholesky factor from column `first` on. On small matrices this beats LAPACK's. */
WIDE static int cholesky(double *R, int n, int stride, int first) {
    int failed = 0, rest = n - first;
    if (rest > 400) {
        double *corner = R + first * (stride + 1);
        blas.syrk("L", "N", &rest, &first, &minus, R + first, &stride, &plus, corner, &stride);
        blas.potrf("L", &rest, corner, &stride, &failed);
        return !failed;
    }
    for (int start = first; start < n; start += 8, rest -= 8) {
        int width = rest < 8 ? rest : 8;
        blas.gemm("N", "T", &rest, &width, &start, &minus, R + start, &stride, R + start, &stride,
                  &plus, R + start * (stride + 1), &stride);
        EACH(a, start, start + width) {
            double *restrict column = R + a * stride;
            EACH(k, start, a) {
                const double *restrict earlier = R + k * stride;
                EACH(b, a, n) column[b] -= earlier[a] * earlier[b];
            }
            if (!(column[a] > 0)) return 0;
            double scale = 1 / sqrt(column[a]);
            EACH(b, a, n) column[b] *= scale;
        }
    }
    return 1;
}

/* Factor the columns from `first` on, given those before. */
static int factor(State *s, int first) {
    EACH(a, first, s->count) {
        double *column = s->R + a * s->stride;
        if (s->set[a].pinned) {
            EACH(b, first, a) s->R[b * s->stride + a] = 0;
            EACH(b, a, s->count) column[b] = a == b;
        } else hessian(s, a, a, column);
    }
    return cholesky(s->R, s->count, s->stride, first);
}

/* Add the violators to the working set, and their rows to the factor. */
static int extend(State *s) {
    int first = s->count, added = s->violating;
    if (!added) return 1;
    if (first + added > s->stride) return 0;
    memcpy(s->set + first, s->violators, sizeof(Coordinate) * added);
    s->count += added;
    EACH(b, first, s->count) {
        hessian(s, b, 0, s->column);
        EACH(a, 0, first) s->R[a * s->stride + b] = s->set[a].pinned ? 0 : s->column[a];
    }
    blas.trsm("R", "L", "T", "N", &added, &first, &plus, s->R, &s->stride, s->R + first,
              &s->stride);
    return factor(s, first);
}

/* Factor anew. Entries that may reach zero go last, where pinning them is cheap. */
static int rebuild(State *s) {
    int p = s->p;
    s->count = 0;
    EACH(i, 0, p) s->set[s->count++] = (Coordinate){i, p, 0, 0};
    EACH(i, 0, p) EACH(j, i + 1, p) if (s->L[i * p + j] != 0) {
        if (s->count + s->violating >= s->most) return 0;
        s->set[s->count++] = (Coordinate){i, j, 0, fabs(s->L[i * p + j])};
    }
    qsort(s->set + p, s->count - p, sizeof(Coordinate), by_rank);
    memcpy(s->set + s->count, s->violators, sizeof(Coordinate) * s->violating);
    s->count += s->violating;
    s->stride = fmin(s->most, (s->count + s->count / 4) / 16 * 16 + 24);
    memcpy(s->held, s->W, sizeof(double) * p * p);
    return factor(s, 0);
}

/* Lower the quadratic model without changing a sign, as _orthant.py does, and return the slope.
 *
 * All that cross zero are pinned at once. If that overshoots the slope is given as 0, and a
 * `careful` call pins only those that get there first. `pull` is H times the pinned moves.
 */
static double direction(State *s, int careful) {
    int p = s->p, n = s->count, which[n];
    double target[n], slope = 0, curvature = 0;
    EACH(a, 0, n) {
        int i = s->set[a].i, j = s->set[a].j;
        s->step[a] = s->pull[a] = s->weight[a] = s->sign[a] = 0;
        s->gradient[a] = s->G[i * p + i] / 2;
        if (j == p || s->set[a].pinned) continue;
        double g = s->G[i * p + j], lam = s->penalty[i * p + j];
        s->weight[a] = -s->L[i * p + j];
        double sign = s->nonpositive ? 1 : copysign(1, s->weight[a] != 0 ? s->weight[a] : g);
        s->gradient[a] += s->G[j * p + j] / 2 - g + lam * sign;
        if (s->nonpositive || lam > 0) s->sign[a] = sign;
    }
    for (;;) {
        EACH(a, 0, n) target[a] = s->set[a].pinned ? 0 : -s->gradient[a] - s->pull[a];
        blas.trsv("L", "N", "N", &n, s->R, &s->stride, target, &one);
        blas.trsv("L", "T", "N", &n, s->R, &s->stride, target, &one);
        double *reach = s->column, length = 1;
        EACH(a, 0, n) {
            int crosses = !s->set[a].pinned && s->sign[a] * (s->weight[a] + target[a]) < 0;
            reach[a] = crosses ? (s->weight[a] + s->step[a]) / (s->step[a] - target[a]) : INFINITY;
            if (careful && reach[a] < length) length = fmax(reach[a], 0);
        }
        int pins = 0;
        EACH(a, 0, n) if (!s->set[a].pinned) {
            s->step[a] += length * (target[a] - s->step[a]);
            if (careful ? reach[a] <= length : isfinite(reach[a])) which[pins++] = a;
        }
        if (!pins) break;
        EACH(k, 0, pins) {
            int a = which[k];
            s->set[a].pinned = 1;
            EACH(b, 0, which[0]) s->R[b * s->stride + a] = 0;
            if ((s->step[a] = -s->weight[a]) == 0) continue;
            hessian(s, a, 0, s->column);
            EACH(b, 0, n) s->pull[b] += s->step[a] * s->column[b];
        }
        if (!factor(s, which[0])) return 0;
    }
    EACH(a, 0, n) {
        slope += s->gradient[a] * s->step[a];
        curvature += s->step[a] * (s->pull[a] - (s->set[a].pinned ? 0 : s->gradient[a]));
    }
    return careful || -slope > 0.75 * curvature ? 2 * slope : 0;
}

/* Halve the step until it lowers the objective enough. Return its length, or 0. */
static double backtrack(State *s, double slope) {
    int p = s->p;
    for (double length = 1; slope < 0 && length > 1e-12; length /= 2) {
        memcpy(s->trial, s->L, sizeof(double) * p * p);
        EACH(a, 0, s->count) {
            int i = s->set[a].i, j = s->set[a].j;
            double move = length * s->step[a];
            s->trial[i * p + i] += move;
            if (j == p) continue;
            s->trial[j * p + j] += move;
            s->trial[j * p + i] = s->trial[i * p + j] -= move;
        }
        double bar = slope > -1e-3 ? INFINITY : s->objective + 1e-3 * length * slope;
        if (accept(s, bar, slope <= -0.1)) return length;
    }
    return 0;
}

/* Whether the old factor, at the rate of its last step, gets to `goal` for less than a new one. */
static int worth_reusing(const State *s, double previous, double goal) {
    double n = s->count, p = s->p, rate = s->residual / previous;
    double steps_a_factor = n * n * (n / 3 + 60) / (3 * p * p * (p + 100) + 20 * n * n);
    return rate < 0.4 && log(goal / s->residual) / log(rate) < 3 + 2 * steps_a_factor;
}

/* Improve L in place, and return the number of iterations. It stops early at any trouble.
 *
 * `history` gets the last residual but one, then seconds, objective and residual for each.
 * `memory` holds most² + 12 most + 8 (p + 1)² numbers.
 */
int descend(int p, const double *S, const double *theta, const double *penalty, int nonpositive,
            double *L, double tol, int max_iter, int most, double *memory, double *history) {
    State state = {.p = p, .nonpositive = nonpositive, .S = S, .theta = theta, .penalty = penalty,
                   .L = L, .most = most}, *s = &state;
    double **squares[] = {&s->W, &s->G, &s->trial, &s->scratch, &s->held, &s->ends};
    double **vectors[] = {&s->step, &s->pull, &s->weight, &s->sign, &s->gradient, &s->column};
    EACH(k, 0, 6) *squares[k] = memory, memory += (p + 1) * (p + 1) + 2 * (k == 5);
    EACH(k, 0, 6) *vectors[k] = memory, memory += most;
    s->violators = (Coordinate *)memory, memory += 2 * p * p;
    s->set = (Coordinate *)memory, s->R = memory + 3 * most;
    EACH(i, 0, p) EACH(j, 0, i) s->correlated |= theta[i * p + j] != 0;

    double started = now(), previous = history[0] = INFINITY, length = 0;
    int iteration = 0;
    memcpy(s->trial, L, sizeof(double) * p * p);
    if (!accept(s, INFINITY, 0)) return 0;
    score(s);
    for (;;) {
        double goal = fmin(tol, 10 * tol / s->magnification), slope = 0;
        if (s->residual <= goal || (s->residual <= tol && s->residual > previous / 2)) break;
        int reused = length == 1 && worth_reusing(s, previous, goal) && extend(s) &&
                     (slope = direction(s, 0)) < 0;
        if (!reused) {
            if (iteration == max_iter || !rebuild(s)) break;
            if (!((slope = direction(s, 0)) < 0) && rebuild(s)) slope = direction(s, 1);
        }
        if (!(length = backtrack(s, slope))) break;
        history[0] = previous = s->residual;
        score(s);
        iteration += !reused;
        double entry[] = {now() - started, s->objective, s->residual};
        memcpy(history + 3 * iteration - 2, entry, sizeof entry);
    }
    return iteration;
}

/* Write the whole Hessian at W, over the nodes and then the pairs. `memory` holds 6 count + 3. */
void fill_hessian(int p, const double *S, const double *theta, double *W, int count,
                  const long long *rows, const long long *columns, double *memory, double *out) {
    State s = {.p = p, .S = S, .theta = theta, .held = W, .count = count,
               .set = (Coordinate *)memory, .ends = memory + 3 * count};
    EACH(a, 0, p) s.set[a] = (Coordinate){a, p, 0, 0};
    EACH(a, p, count) s.set[a] = (Coordinate){rows[a - p], columns[a - p], 0, 0};
    EACH(a, 0, count) hessian(&s, a, 0, out + (size_t)a * count);
}

/* Take the routines, and return the checksum of the source that this was built from. */
unsigned long prepare(void **routines) {
    memcpy(&blas, routines, sizeof blas);
    return SOURCE_CHECKSUM;
}
