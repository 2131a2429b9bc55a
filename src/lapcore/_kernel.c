/* Newton's method of _newton.py, for problems so small that NumPy's calls cost more than the sums.
 *
 * It needs nothing but libm: _kernel.py passes in BLAS, LAPACK and all memory.
 * Matrices over the nodes are dense (p, p). The notation is that of _problem.py and _edge_basis.py.
 *
 * Unlike _newton.py, it keeps the Hessian's factor up to date as coordinates come and go, and
 * reuses it for as long as that is cheaper than a new one. An iteration is one factorisation.
 */
#include <math.h>
#include <string.h>
#include <time.h>

#define EACH(i, from, to) for (int i = (from); i < (to); i++)

#if defined(__x86_64__) && defined(__GLIBC__)
#define WIDE __attribute__((target_clones("avx512f", "avx2", "default")))
#define WITH_TILES
#else
#define WIDE
#endif

/* In the order of _kernel.py's ROUTINES and SIGNAL_ROUTINES. */
static struct {
    void (*gemm)(char *, char *, int *, int *, int *, double *, const double *, int *,
                 const double *, int *, double *, double *, int *);
    void (*syrk)(char *, char *, int *, int *, double *, double *, int *, double *, double *,
                 int *);
    void (*potrf)(char *, int *, double *, int *, int *);
    int (*lock)(void), (*interrupted)(void); /* the last three are Python's */
    void (*unlock)(int);
} given;
/* Factors are worked on in blocks of 8 rows and columns. A block may reach past the last row, so
 * every column has that many to spare. */
enum { BLOCK = 8 };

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
    double *tall; /* the factor of L, and below it the factor's inverse */
    double objective, residual, magnification;
    Coordinate *violators;
    int violating, interrupted;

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

/* Vectors load quickest from the start of a cache line, so the factors' columns start at one. */
static double *aligned(double *memory) { return (double *)(((size_t)memory + 63) / 64 * 64); }
static int tall_stride(int p) { return 2 * ((p + 2 * BLOCK - 1) / BLOCK * BLOCK); }

static int least(int a, int b) { return a < b ? a : b; }

/* Sort by falling rank. Shell's method is quicker here than qsort's calls. */
static void sort(Coordinate *list, int count) {
    for (int gap = 121; gap > 0; gap /= 3) EACH(k, gap, count) {
        Coordinate moved = list[k];
        int at = k;
        for (; at >= gap && list[at - gap].rank < moved.rank; at -= gap) list[at] = list[at - gap];
        list[at] = moved;
    }
}

/* Define `subtract` for processors whose vectors have N lanes. It works on tiles of three vectors
 * by N columns, which just fit in the registers. */
#define UNROLLED _Pragma("GCC unroll 8")
#define DEFINE_SUBTRACT(N, instructions)                                                           \
    __attribute__((target(instructions), always_inline)) static inline void tile_##N(              \
        int height, int width, int depth, const double *A, const double *B, double *C, int step) { \
        typedef double Lanes __attribute__((vector_size(8 * N), aligned(8), may_alias));           \
        Lanes sums[N][3] = {0};                                                                    \
        for (int k = 0; k < depth; k++, A += step, B += step)                                      \
            UNROLLED EACH(j, 0, N) UNROLLED EACH(h, 0, height)                                     \
                sums[j][h] += ((const Lanes *)A)[h] * B[j];                                        \
        UNROLLED EACH(j, 0, N) if (j < width) UNROLLED EACH(h, 0, height)                          \
            ((Lanes *)(C + j * step))[h] -= sums[j][h];                                            \
    }                                                                                              \
    __attribute__((target(instructions))) static void subtract_##N(                                \
        int rows, int width, int depth, const double *A, const double *B, double *C, int stride) { \
        for (; rows > 0; rows -= 3 * N, A += 3 * N, C += 3 * N)                                    \
            for (int j = 0; j < width; j += N) {                                                   \
                double *part = C + j * stride;                                                     \
                if (rows > 2 * N) tile_##N(3, width - j, depth, A, B + j, part, stride);           \
                else if (rows > N) tile_##N(2, width - j, depth, A, B + j, part, stride);          \
                else tile_##N(1, width - j, depth, A, B + j, part, stride);                        \
            }                                                                                      \
    }
#ifdef WITH_TILES
DEFINE_SUBTRACT(8, "avx512f")
DEFINE_SUBTRACT(4, "fma")
#endif

/* C -= A Bᵀ, for at most a block of columns. BLAS spends much of this on copying. */
static void subtract(int rows, int width, int depth, const double *A, const double *B, double *C,
                     int stride) {
#ifdef WITH_TILES
    if (__builtin_cpu_supports("fma")) {
        (__builtin_cpu_supports("avx512f") ? subtract_8 : subtract_4)(rows, width, depth, A, B, C,
                                                                      stride);
        return;
    }
#endif
    given.gemm("N", "T", &rows, &width, &depth, &minus, A, &stride, B, &stride, &plus, C, &stride);
}

/* Divide rows `from` to `to` of some columns by the transpose of their diagonal block. */
WIDE static void divide(double *R, int stride, int start, int width, int from, int to) {
    double *columns = R + start * stride, corner[BLOCK][BLOCK];
    EACH(a, 0, width) {
        EACH(k, 0, a) corner[a][k] = columns[k * stride + start + a];
        corner[a][a] = 1 / columns[a * stride + start + a];
    }
    EACH(a, 0, width) for (int row = from; row < to; row += BLOCK) {
        double lanes[BLOCK], *entries = columns + a * stride + row;
        EACH(b, 0, BLOCK) lanes[b] = entries[b];
        EACH(k, 0, a) {
            const double *earlier = columns + k * stride + row;
            _Pragma("GCC unroll 1") EACH(b, 0, BLOCK) lanes[b] -= corner[a][k] * earlier[b];
        }
        EACH(b, 0, BLOCK) entries[b] = lanes[b] * corner[a][a];
    }
}

/* Turn rows `from` to `to` into themselves times R⁻ᵀ, where R has `count` finished columns.
 * With `triangular`, each row is zero before its own place. */
static void solve_rows(double *R, int stride, int count, int from, int to, int triangular) {
    for (int start = 0; start < count; start += BLOCK) {
        int width = least(BLOCK, count - start), stop = triangular ? from + start + width : to;
        subtract(stop - from, width, start, R + from, R + start, R + start * stride + from, stride);
        divide(R, stride, start, width, from, stop);
    }
}

/* Finish a Cholesky factor from column `first` on. On small matrices this beats LAPACK's. */
static int cholesky(double *R, int n, int stride, int first) {
    int failed = 0, rest = n - first;
    if (rest > 400) {
        double *corner = R + first * (stride + 1);
        given.syrk("L", "N", &rest, &first, &minus, R + first, &stride, &plus, corner, &stride);
        given.potrf("L", &rest, corner, &stride, &failed);
        return !failed;
    }
    for (int start = first; start < n; start += BLOCK) {
        int end = least(start + BLOCK, n);
        subtract(n - start, end - start, start, R + start, R + start, R + start * (stride + 1),
                 stride);
        EACH(a, start, end) {
            double *column = R + a * stride;
            if (!(column[a] > 0)) return 0;
            double scale = 1 / sqrt(column[a]);
            EACH(b, a, end) column[b] *= scale;
            EACH(k, a + 1, end) EACH(b, k, end) R[k * stride + b] -= column[k] * column[b];
        }
        divide(R, stride, start, end - start, end, n);
    }
    return 1;
}

/* Overwrite the factor R in `tall` with the lower triangle of −R⁻ᵀ R⁻¹. */
static void invert(double *tall, int p, int stride) {
    int half = stride / 2;
    double *below = tall + half;
    EACH(i, 0, p) {
        memset(below + i * stride, 0, sizeof(double) * half);
        below[i * stride + i] = 1;
    }
    solve_rows(tall, stride, p, half, half + p, 1);
    EACH(i, 0, p) memset(tall + i * stride, 0, sizeof(double) * p);
    for (int start = 0; start < p; start += BLOCK) {
        const double *corner = below + start * (stride + 1);
        subtract(p - start, least(BLOCK, p - start), p - start, corner, corner,
                 tall + start * (stride + 1), stride);
    }
}

/* x = (R Rᵀ)⁻¹ x. Four columns go together, so that x passes through the registers less often. */
WIDE static void solve(const double *R, int n, int stride, double *restrict x) {
    int whole = n / 4 * 4;
    for (int start = 0; start < n; start += 4) {
        int end = start < whole ? start + 4 : n;
        EACH(a, start, end) {
            x[a] /= R[a * stride + a];
            EACH(b, a + 1, end) x[b] -= x[a] * R[a * stride + b];
        }
        if (end == n) break;
        const double *restrict rows = R + start * stride;
        double first = x[start], second = x[start + 1], third = x[start + 2], last = x[start + 3];
        EACH(b, end, n)
            x[b] -= first * rows[b] + second * rows[stride + b] + third * rows[2 * stride + b] +
                    last * rows[3 * stride + b];
    }
    typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
    for (int start = (n - 1) / 4 * 4; start >= 0; start -= 4) {
        int end = start < whole ? start + 4 : n;
        Four sums[4] = {0};
        for (int b = end; b < whole; b += 4) UNROLLED EACH(k, 0, 4)
            sums[k] += *(const Four *)(R + (start + k) * stride + b) * *(const Four *)(x + b);
        for (int a = end - 1; a >= start; a--) {
            const double *column = R + a * stride;
            Four four = sums[a - start];
            double sum = (four[0] + four[1]) + (four[2] + four[3]);
            if (start < whole) EACH(b, whole, n) sum += column[b] * x[b];
            EACH(b, a + 1, end) sum += column[b] * x[b];
            x[a] = (x[a] - sum) / column[a];
        }
    }
}

/* out = A B, skipping the zeros of a large A. */
WIDE static void multiply(int p, const double *A, const double *B, double *restrict out) {
    if (p <= 64) {
        given.gemm("N", "N", &p, &p, &p, &plus, B, &p, A, &p, &zero, out, &p);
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
    int p = s->p, stride = tall_stride(p);
    EACH(i, 0, p) memcpy(s->tall + i * stride, s->trial + i * p, sizeof(double) * p);
    if (!cholesky(s->tall, p, stride, 0)) return 0;
    multiply(p, s->trial, s->S, s->scratch);
    if (s->correlated) multiply(p, s->theta, s->scratch, s->G);
    else EACH(i, 0, p) EACH(j, 0, p) s->G[i * p + j] = s->theta[i * p + i] * s->scratch[i * p + j];
    double a = 0, b = 0, log_det = 0, t = 1;
    EACH(i, 0, p) log_det += 2 * log(s->tall[i * stride + i]);
    EACH(i, 0, p) EACH(k, i * p, i * p + p) if (s->trial[k] != 0) {
        a += s->trial[k] * s->G[k];
        b += k != i * p + i ? s->penalty[k] * fabs(s->trial[k]) : 0;
    }
    double objective = a + b - 2 * log_det;
    if (!(isfinite(objective) && objective <= bar)) return 0;
    if (rescale && a > 0) t = 4 * p / (b + sqrt(b * b + 16 * a * p));
    s->objective = (a * t + b) * t - 2 * (log_det + p * log(t));
    invert(s->tall, p, stride);
    EACH(i, 0, p) EACH(j, i, p) {
        int upper = i * p + j, lower = j * p + i;
        s->L[upper] = s->L[lower] = t * s->trial[upper];
        s->W[upper] = s->W[lower] = s->tall[i * stride + j] * (-1 / t);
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
    sort(s->violators, s->violating);
    s->violating = fmin(s->violating, fmax(p, edges));
}

/* Write rows `from` to `count` of the Hessian's column a. */
WIDE static void hessian(State *s, int a, int from, double *restrict out) {
    int p = s->p, i = s->set[a].i, j = s->set[a].j;
    const double *matrices[] = {s->held, s->S, s->theta};
    double *restrict w = s->ends, *restrict c = w + p + 1, *restrict t = c + p + 1;
    EACH(m, 0, 3) {
        const double *first = matrices[m] + i * p, *second = matrices[m] + j * p;
        double *into = m == 0 ? w : m == 1 ? c : t;
        EACH(k, 0, p) into[k] = j < p ? first[k] - second[k] : first[k];
        into[p] = 0;
    }
    EACH(b, from, s->count) {
        int k = s->set[b].i, l = s->set[b].j;
        out[b] = (w[k] - w[l]) * (w[k] - w[l]) + (c[k] - c[l]) * (t[k] - t[l]);
    }
}

/* Factor the columns from `first` on, given those before. Fail after Ctrl-C. */
static int factor(State *s, int first) {
    if (s->count > 300) {
        int lock = given.lock();
        s->interrupted |= given.interrupted();
        given.unlock(lock);
    }
    if (s->interrupted) return 0;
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
    if (first + added + BLOCK > s->stride) return 0;
    memcpy(s->set + first, s->violators, sizeof(Coordinate) * added);
    s->count += added;
    EACH(b, first, s->count) {
        hessian(s, b, 0, s->column);
        EACH(a, 0, first) s->R[a * s->stride + b] = s->set[a].pinned ? 0 : s->column[a];
    }
    solve_rows(s->R, s->stride, first, first, s->count, 0);
    return factor(s, first);
}

/* Factor anew. Entries that may reach zero go last, where pinning them is cheap. */
static int rebuild(State *s) {
    int p = s->p;
    s->count = 0;
    EACH(i, 0, p) s->set[s->count++] = (Coordinate){i, p, 0, 0};
    EACH(i, 0, p) EACH(j, i + 1, p) if (s->L[i * p + j] != 0) {
        if (s->count + s->violating + BLOCK >= s->most) return 0;
        s->set[s->count++] = (Coordinate){i, j, 0, fabs(s->L[i * p + j])};
    }
    sort(s->set + p, s->count - p);
    memcpy(s->set + s->count, s->violators, sizeof(Coordinate) * s->violating);
    s->count += s->violating;
    s->stride = least(s->most, (s->count + s->count / 4) / 16 * 16 + 24);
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
        solve(s->R, n, s->stride, target);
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

/* Improve L in place, and return the number of iterations, or −1 after Ctrl-C. Any trouble stops it.
 *
 * `memory` starts with S, Θ, the penalty and L. After them comes the history: the last residual
 * but one, then seconds, objective and residual for each iteration. The rest is for the work, and
 * holds most² + 12 most + 10 (p + 8)² numbers.
 */
int descend(int p, int nonpositive, double tol, int max_iter, int most, double *memory) {
    double *S = memory, *theta = S + p * p, *penalty = theta + p * p, *L = penalty + p * p;
    double *history = L + p * p;
    memory = history + 1 + 3 * max_iter;
    State state = {.p = p, .nonpositive = nonpositive, .S = S, .theta = theta, .penalty = penalty,
                   .L = L, .most = most}, *s = &state;
    double **squares[] = {&s->W, &s->G, &s->trial, &s->scratch, &s->held, &s->ends};
    double **vectors[] = {&s->step, &s->pull, &s->weight, &s->sign, &s->gradient, &s->column};
    EACH(k, 0, 6) *squares[k] = memory, memory += (p + 1) * (p + 1) + 2 * (k == 5);
    EACH(k, 0, 6) *vectors[k] = memory, memory += most;
    s->violators = (Coordinate *)memory, memory += 2 * p * p;
    s->tall = aligned(memory), memory = s->tall + p * tall_stride(p);
    s->set = (Coordinate *)memory, s->R = aligned(memory + 3 * most);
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
    return s->interrupted ? -1 : iteration;
}

/* Write the whole Hessian at W, over the nodes and then the pairs. `memory` holds 6 count + 3. */
void fill_hessian(int p, int count, const double *S, const double *theta, double *W,
                  const long long *rows, const long long *columns, double *memory, double *out) {
    State s = {.p = p, .S = S, .theta = theta, .held = W, .count = count,
               .set = (Coordinate *)memory, .ends = memory + 3 * count};
    EACH(a, 0, p) s.set[a] = (Coordinate){a, p, 0, 0};
    EACH(a, p, count) s.set[a] = (Coordinate){rows[a - p], columns[a - p], 0, 0};
    EACH(a, 0, count) hessian(&s, a, 0, out + (size_t)a * count);
}

/* Take the routines, and return the checksum of the source that this was built from. */
unsigned long prepare(void **routines) {
    memcpy(&given, routines, sizeof given);
    return SOURCE_CHECKSUM;
}
