/* Products and sweeps with a block matrix, and moves between levels. */

#define ROW(block, a) (*(const quad *)(values + 9 * (int64_t)(block) + 3 * (a)))

/* The sum of block times x over a run of blocks. */
INLINE quad gathered(int32_t first, int32_t stop, const int32_t *columns, const real *values,
                     const real *x) {
    quad a = {0}, b = {0}, c = {0};
    for (int32_t n = first; n < stop; n++) {
        quad other = NODE(x, columns[n]);
        a += ROW(n, 0) * other, b += ROW(n, 1) * other, c += ROW(n, 2) * other;
    }
    return (quad){a[0] + a[1] + a[2], b[0] + b[1] + b[2], c[0] + c[1] + c[2], 0};
}

/* Take each transposed block times `own` from its column's node of r. */
INLINE void scatter(int32_t first, int32_t stop, const int32_t *columns, const real *values,
                    quad own, real *r) {
    for (int32_t n = first; n < stop; n++)
        NODE(r, columns[n]) -= ROW(n, 0) * own[0] + ROW(n, 1) * own[1] + ROW(n, 2) * own[2];
}

INLINE quad solved(const real *inverses, int64_t node, quad r) {
    const quad *rows = (const quad *)inverses + 3 * node;
    return rows[0] * r[0] + rows[1] * r[1] + rows[2] * r[2];
}

/* r -= A x, for the part of A from row and column `first` on. */
void subtract(int64_t first, int64_t stop, const int32_t *starts, const int32_t *columns,
              const real *values, const real *x, real *r) {
    for (int64_t i = first; i < stop; i++) {
        quad own = NODE(x, i);
        int32_t n = starts[i];
        quad a = ROW(n, 0) * own, b = ROW(n, 1) * own, c = ROW(n, 2) * own;
        for (int32_t end = starts[i + 1]; ++n < end;) {
            quad other = NODE(x, columns[n]), u = ROW(n, 0), v = ROW(n, 1), w = ROW(n, 2);
            __builtin_prefetch(values + 9 * (int64_t)n + 256);
            a += u * other, b += v * other, c += w * other;
            NODE(r, columns[n]) -= u * own[0] + v * own[1] + w * own[2];
        }
        NODE(r, i) -= (quad){a[0] + a[1] + a[2], b[0] + b[1] + b[2], c[0] + c[1] + c[2], 0};
    }
}

/* Gauss-Seidel from zero, from row `stop` down. It leaves the residual in r. */
void sweep_backward(int64_t stop, const int32_t *starts, const int32_t *columns, const real *values,
                    const real *inverses, const real *b, real *x, real *r) {
    for (int64_t i = stop - 1; i >= 0; i--) {
        int32_t first = starts[i] + 1, end = starts[i + 1];
        for (int64_t n = 9 * (int64_t)starts[i]; n < 9 * (int64_t)end; n += 16)
            __builtin_prefetch(values + n - 1024);
        quad own = solved(inverses, i, NODE(b, i) - gathered(first, end, columns, values, x));
        NODE(x, i) = own, NODE(r, i) = (quad){0};
        scatter(first, end, columns, values, own, r);
    }
}

/* The transposed sweep, from the x that is there. r comes as the right-hand side. */
void sweep_forward(int64_t stop, const int32_t *starts, const int32_t *columns, const real *values,
                   const real *inverses, real *x, real *r) {
    for (int64_t i = 0; i < stop; i++) {
        int32_t first = starts[i] + 1, end = starts[i + 1];
        for (int64_t n = 9 * (int64_t)starts[i]; n < 9 * (int64_t)end; n += 16)
            __builtin_prefetch(values + n + 1024);
        quad own = solved(inverses, i, NODE(r, i) - gathered(first, end, columns, values, x));
        NODE(x, i) = own;
        scatter(first, end, columns, values, own, r);
    }
}

/* One step of block Jacobi on a run of nodes. */
void relax(int64_t first, int64_t stop, const real *inverses, const real *r, real *x) {
    for (int64_t i = first; i < stop; i++) NODE(x, i) += solved(inverses, i, NODE(r, i));
}

/* coarse += P' fine, for an interpolation P in compressed rows. */
void restrict_to(int64_t count, const int32_t *starts, const int32_t *parents,
                 const float *weights, const real *fine, real *coarse) {
    for (int64_t i = 0; i < count; i++) {
        quad own = NODE(fine, i);
        for (int32_t n = starts[i], end = starts[i + 1]; n < end; n++)
            NODE(coarse, parents[n]) += (real)weights[n] * own;
    }
}

/* fine += P coarse. */
void interpolate(int64_t count, const int32_t *starts, const int32_t *parents,
                 const float *weights, const real *coarse, real *fine) {
    for (int64_t i = 0; i < count; i++) {
        quad own = NODE(fine, i);
        for (int32_t n = starts[i], end = starts[i + 1]; n < end; n++)
            own += (real)weights[n] * NODE(coarse, parents[n]);
        NODE(fine, i) = own;
    }
}

/* From PETSc's vector to the nodes at `places`, times `scale`, and zero where it is held. */
void from_petsc(int64_t count, const int32_t *places, const bool *held, double scale,
                const double *from, real *to) {
    for (int64_t i = 0; i < count; i++, held += 3, from += 3)
        NODE(to, places[i]) = (quad){held[0] ? 0 : scale * from[0], held[1] ? 0 : scale * from[1],
                                     held[2] ? 0 : scale * from[2], 0};
}

/* And back, times `scale`. A held component is that of `given`. */
void to_petsc(int64_t count, const int32_t *places, const bool *held, double scale,
              const real *from, const double *given, double *to) {
    for (int64_t i = 0; i < count; i++)
        for (int64_t a = 0, n = 3 * i; a < 3; a++, n++)
            to[n] = held[n] ? given[n] : scale * from[4 * (int64_t)places[i] + a];
}
