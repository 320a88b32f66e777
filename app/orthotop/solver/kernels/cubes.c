/* The stiffness of equal bricks, without a matrix. Each lane of a vector register takes one.

   A Hadamard transform turns the eight corners' values into modes: the mean, three slopes, three
   twists and the hourglass. A brick's mirror symmetries leave few products between those. The
   list PRODUCTS(DO) names them as DO(row, column, term, n), for row <= column: the entry is
   factors[n] times the brick's weight of that term. `weights` has TERMS rows of `count`, which is a
   multiple of 8. */

#define BLOCK_WIDTH (SINGLE ? 8 : 4)
#define UNROLLED _Pragma("GCC unroll 24")

typedef real lanes __attribute__((vector_size(32), aligned(sizeof(real)), may_alias));

#if SINGLE
typedef int32_t picks __attribute__((vector_size(32)));
#define LOW_ONES 0, 8, 1, 9, 4, 12, 5, 13
#define HIGH_ONES 2, 10, 3, 11, 6, 14, 7, 15
#define LOW_PAIRS 0, 1, 8, 9, 4, 5, 12, 13
#define HIGH_PAIRS 2, 3, 10, 11, 6, 7, 14, 15
#else
typedef int64_t picks __attribute__((vector_size(32)));
#define LOW_ONES 0, 4, 1, 5
#define HIGH_ONES 2, 6, 3, 7
#define LOW_PAIRS 0, 1, 4, 5
#define HIGH_PAIRS 2, 3, 6, 7
#endif

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (picks){__VA_ARGS__})
#endif

typedef union {
    lanes whole;
    quad nodes[BLOCK_WIDTH / 4];
} joined;

/* Between four nodes of four numbers, and four numbers of four nodes. */
INLINE void transpose(lanes *v) {
    lanes a = SHUFFLE(v[0], v[1], LOW_ONES), b = SHUFFLE(v[0], v[1], HIGH_ONES);
    lanes c = SHUFFLE(v[2], v[3], LOW_ONES), d = SHUFFLE(v[2], v[3], HIGH_ONES);
    v[0] = SHUFFLE(a, c, LOW_PAIRS), v[1] = SHUFFLE(a, c, HIGH_PAIRS);
    v[2] = SHUFFLE(b, d, LOW_PAIRS), v[3] = SHUFFLE(b, d, HIGH_PAIRS);
}

INLINE void hadamard(lanes *v) {
    UNROLLED for (int a = 0; a < 3; a++)
        UNROLLED for (int bit = 1; bit < 8; bit *= 2)
            UNROLLED for (int c = 0; c < 8; c++)
                if (!(c & bit)) {
                    lanes low = v[3 * c + a], high = v[3 * (c | bit) + a];
                    v[3 * c + a] = low + high, v[3 * (c | bit) + a] = low - high;
                }
}

INLINE void gather_modes(const int32_t *corners, const real *x, lanes *u) {
    UNROLLED for (int c = 0; c < 8; c++) {
        lanes v[4];
        UNROLLED for (int l = 0; l < 4; l++) {
            quad p = NODE(x, corners[8 * l + c]);
#if SINGLE
            quad q = NODE(x, corners[8 * (l + 4) + c]);
            v[l] = (lanes){p[0], p[1], p[2], p[3], q[0], q[1], q[2], q[3]};
#else
            v[l] = p;
#endif
        }
        transpose(v);
        u[3 * c] = v[0], u[3 * c + 1] = v[1], u[3 * c + 2] = v[2];
    }
    hadamard(u);
}

#define WEIGHT(term) (*(const lanes *)(weights + count * (term) + first))

/* r -= K x. */
void subtract(int64_t count, const int32_t *corners, const real *weights, const real *factors,
              const real *x, real *r) {
    for (int64_t first = 0; first < count; first += BLOCK_WIDTH, corners += 8 * BLOCK_WIDTH) {
        lanes u[24], f[24];
        gather_modes(corners, x, u);
        UNROLLED for (int n = 0; n < 24; n++) f[n] = -(lanes){0};
#define FORCE(i, j, term, n) { \
            lanes entry = factors[n] * WEIGHT(term); \
            f[i] += entry * u[j]; \
            if (i != j) f[j] += entry * u[i]; \
        }
        PRODUCTS(FORCE)
        hadamard(f);
        UNROLLED for (int c = 0; c < 8; c++) {
            lanes v[4] = {f[3 * c], f[3 * c + 1], f[3 * c + 2], f[3 * c + 2]};
            transpose(v);
            UNROLLED for (int l = 0; l < BLOCK_WIDTH; l++)
                NODE(r, corners[8 * l + c]) -= (joined){v[l % 4]}.nodes[l / 4];
        }
    }
}

#if SINGLE

/* Add to each corner a diagonal that is no smaller than the brick's matrix: for each component,
   the largest absolute row sum among its modes. */
void add_bounds(int64_t count, const int32_t *corners, const real *weights, const real *factors,
                real *bounds) {
    for (int64_t cube = 0; cube < count; cube++) {
        real sums[24] = {0};
#define SIZE(i, j, term, n) { \
            real size = __builtin_fabsf(factors[n] * weights[count * term + cube]); \
            sums[i] += size; \
            if (i != j) sums[j] += size; \
        }
        PRODUCTS(SIZE)
        UNROLLED for (int n = 3; n < 24; n++)
            sums[n % 3] = sums[n] > sums[n % 3] ? sums[n] : sums[n % 3];
        quad bound = {8 * sums[0], 8 * sums[1], 8 * sums[2], 0};
        for (int c = 0; c < 8; c++) NODE(bounds, corners[8 * cube + c]) += bound;
    }
}

/* x = factor r / diagonal, or that is added to x. Then r = b, for the next residual. */
void relax(int64_t count, int64_t adds, double factor, const real *inverses, const real *b, real *r,
           real *x) {
    for (int64_t i = 0; i < count; i++) {
        quad step = (real)factor * NODE(inverses, i) * NODE(r, i);
        if (adds) step += NODE(x, i);
        NODE(x, i) = step;
        NODE(r, i) = NODE(b, i);
    }
}

#else

/* x' K x of each brick, for each term's matrix. */
void energies(int64_t count, const int32_t *corners, const real *factors, const real *x,
              real *sums) {
    for (int64_t first = 0; first < count; first += BLOCK_WIDTH, corners += 8 * BLOCK_WIDTH) {
        lanes u[24], e[TERMS] = {{0}};
        gather_modes(corners, x, u);
#define ENERGY(i, j, term, n) e[term] += (i == j ? 1 : 2) * factors[n] * u[i] * u[j];
        PRODUCTS(ENERGY)
        for (int term = 0; term < TERMS; term++) *(lanes *)(sums + count * term + first) = e[term];
    }
}

#endif
