/* The functions of blocks.c for four right-hand sides, which reads the matrix once for all.

   Here a nodal vector has twelve numbers a node: a quad for each component, and in that a lane
   for each load case. */

typedef struct { quad x, y, z; } triple;

#define AT(vector, node) (((triple *)(vector))[node])
#define BLOCK(n) (values + 9 * (int64_t)(n))

/* sum += m v, for a 3 x 3 matrix whose rows lie `down` apart, and its columns `along`. */
INLINE void add(triple *sum, const real *m, int down, int along, triple v) {
    sum->x += m[0] * v.x + m[along] * v.y + m[2 * along] * v.z, m += down;
    sum->y += m[0] * v.x + m[along] * v.y + m[2 * along] * v.z, m += down;
    sum->z += m[0] * v.x + m[along] * v.y + m[2 * along] * v.z;
}

INLINE triple plus(triple a, real factor, triple b) {
    return (triple){a.x + factor * b.x, a.y + factor * b.y, a.z + factor * b.z};
}

INLINE triple minus(triple v) { return (triple){-v.x, -v.y, -v.z}; }

/* r -= A x, for the part of A from row and column `first` on. */
void subtract(int64_t first, int64_t stop, const int32_t *starts, const int32_t *columns,
              const real *values, const real *x, real *r) {
    for (int64_t i = first; i < stop; i++) {
        triple sum = {0}, own = minus(AT(x, i));
        int32_t n = starts[i];
        add(&sum, BLOCK(n), 3, 1, AT(x, i));
        for (int32_t end = starts[i + 1]; ++n < end;) {
            triple other = AT(r, columns[n]);
            __builtin_prefetch(BLOCK(n) + 256);
            add(&sum, BLOCK(n), 3, 1, AT(x, columns[n]));
            add(&other, BLOCK(n), 1, 3, own);
            AT(r, columns[n]) = other;
        }
        AT(r, i) = plus(AT(r, i), -1, sum);
    }
}

/* Solve row i for the right-hand side `own`, and take its column from the later rows of r. */
INLINE void sweep_row(int64_t i, int32_t first, int32_t end, const int32_t *columns,
                      const real *values, const real *inverses, triple given, real *x, real *r,
                      int ahead) {
    triple sum = {0}, own = {0};
    for (int32_t n = first; n < end; n++) {
        __builtin_prefetch(BLOCK(n) + ahead);
        add(&sum, BLOCK(n), 3, 1, AT(x, columns[n]));
    }
    add(&own, inverses + 12 * i, 1, 4, plus(given, -1, sum));
    AT(x, i) = own, own = minus(own);
    for (int32_t n = first; n < end; n++) {
        triple other = AT(r, columns[n]);
        add(&other, BLOCK(n), 1, 3, own);
        AT(r, columns[n]) = other;
    }
}

/* Gauss-Seidel from zero, from row `stop` down. It leaves the residual in r. */
void sweep_backward(int64_t stop, const int32_t *starts, const int32_t *columns, const real *values,
                    const real *inverses, const real *b, real *x, real *r) {
    for (int64_t i = stop - 1; i >= 0; i--) {
        AT(r, i) = (triple){0};
        sweep_row(i, starts[i] + 1, starts[i + 1], columns, values, inverses, AT(b, i), x, r, -1024);
    }
}

/* The transposed sweep, from the x that is there. r comes as the right-hand side. */
void sweep_forward(int64_t stop, const int32_t *starts, const int32_t *columns, const real *values,
                   const real *inverses, real *x, real *r) {
    for (int64_t i = 0; i < stop; i++)
        sweep_row(i, starts[i] + 1, starts[i + 1], columns, values, inverses, AT(r, i), x, r, 1024);
}

/* One step of block Jacobi on a run of nodes. */
void relax(int64_t first, int64_t stop, const real *inverses, const real *r, real *x) {
    for (int64_t i = first; i < stop; i++) add(&AT(x, i), inverses + 12 * i, 1, 4, AT(r, i));
}

/* coarse += P' fine, for an interpolation P in compressed rows. */
void restrict_to(int64_t count, const int32_t *starts, const int32_t *parents,
                 const float *weights, const real *fine, real *coarse) {
    for (int64_t i = 0; i < count; i++)
        for (int32_t n = starts[i], end = starts[i + 1]; n < end; n++)
            AT(coarse, parents[n]) = plus(AT(coarse, parents[n]), weights[n], AT(fine, i));
}

/* fine += P coarse. */
void interpolate(int64_t count, const int32_t *starts, const int32_t *parents,
                 const float *weights, const real *coarse, real *fine) {
    for (int64_t i = 0; i < count; i++) {
        triple own = AT(fine, i);
        for (int32_t n = starts[i], end = starts[i + 1]; n < end; n++)
            own = plus(own, weights[n], AT(coarse, parents[n]));
        AT(fine, i) = own;
    }
}

/* coarse += P' fine, for an interpolation P in compressed rows of 3 x 3 blocks. */
void restrict_by_blocks(int64_t count, const int32_t *starts, const int32_t *parents,
                        const real *values, const real *fine, real *coarse) {
    for (int64_t i = 0; i < count; i++)
        for (int32_t n = starts[i], end = starts[i + 1]; n < end; n++) {
            triple sum = AT(coarse, parents[n]);
            add(&sum, BLOCK(n), 1, 3, AT(fine, i));
            AT(coarse, parents[n]) = sum;
        }
}

/* fine = P coarse. */
void interpolate_by_blocks(int64_t count, const int32_t *starts, const int32_t *parents,
                           const real *values, const real *coarse, real *fine) {
    for (int64_t i = 0; i < count; i++) {
        triple sum = {0};
        for (int32_t n = starts[i], end = starts[i + 1]; n < end; n++)
            add(&sum, BLOCK(n), 3, 1, AT(coarse, parents[n]));
        AT(fine, i) = sum;
    }
}
