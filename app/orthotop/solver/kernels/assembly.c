/* Filling block matrices: from cells, from cubes, and from the level above. */

#include <math.h>

typedef void (*cell_kernel)(double *, const double *, const double *, const double *, const int *,
                            const uint8_t *, void *);

/* Where the block of row i and column j is, for i <= j. */
INLINE int32_t place_of(const int32_t *starts, const int32_t *columns, int32_t i, int32_t j) {
    int32_t first = starts[i], count = starts[i + 1] - first;
    while (count > 1) {
        int32_t half = count / 2;
        first += columns[first + half] <= j ? half : 0;
        count -= half;
    }
    return first;
}

/* For each pair a <= b of each cell's nodes, its block. */
void find_places(int64_t cells, int64_t width, const int32_t *nodes, const int32_t *starts,
                 const int32_t *columns, int32_t *places) {
    for (int64_t cell = 0; cell < cells; cell++, nodes += width)
        for (int a = 0; a < width; a++)
            for (int b = a; b < width; b++) {
                int32_t i = nodes[a], j = nodes[b];
                *places++ = place_of(starts, columns, i < j ? i : j, i < j ? j : i);
            }
}

INLINE void add_cell(int width, const int32_t *nodes, const int32_t *places,
                     const double *restrict cell, double *restrict values) {
    for (int a = 0; a < width; a++)
        for (int b = a; b < width; b++) {
            int is_upper = nodes[a] <= nodes[b];
            const double *from = cell + (is_upper ? 9 * width * a + 3 * b : 9 * width * b + 3 * a);
            double *to = values + 9 * (int64_t)*places++;
            for (int i = 0; i < 3; i++)
                for (int j = 0; j < 3; j++) to[3 * i + j] += from[3 * width * i + j];
        }
}

/* Add the matrices that the form compiler's kernel gives, one for each cell. */
void add_cells(int64_t cells, int64_t width, const int32_t *nodes, const int32_t *places,
               cell_kernel kernel, int64_t count, const double *coefficients, int64_t corners,
               const int32_t *points, const double *positions, double *values) {
    double matrix[9 * width * width], shape[3 * corners];
    for (int64_t cell = 0; cell < cells; cell++) {
        for (int n = 0; n < corners; n++)
            memcpy(shape + 3 * n, positions + 3 * (int64_t)*points++, 3 * sizeof(double));
        memset(matrix, 0, sizeof matrix);
        kernel(matrix, coefficients + count * cell, NULL, shape, NULL, NULL, NULL);
        add_cell(width, nodes + width * cell, places, matrix, values);
        places += width * (width + 1) / 2;
    }
}

/* Clear the rows and the columns of held components. */
void clear_held(int64_t count, const int32_t *starts, const int32_t *columns, const bool *held,
                double *values) {
    for (int64_t i = 0; i < count; i++)
        for (int64_t n = starts[i]; n < starts[i + 1]; n++) {
            const bool *row = held + 3 * i, *column = held + 3 * (int64_t)columns[n];
            if (row[0] | row[1] | row[2] | column[0] | column[1] | column[2])
                for (int e = 0; e < 9; e++)
                    if (row[e / 3] | column[e % 3]) values[9 * n + e] = 0;
        }
}

/* Add P' K P for a cube with held components. `shares` gives its corners from the coarse cube's. */
static void add_held_cube(const double *own, const bool *is_held, const double *shares,
                          double *sum) {
    double half[24][24] = {{0}};
    for (int i = 0; i < 24; i++)
        for (int j = 0; j < 24; j++)
            if (!is_held[i] && !is_held[j])
                for (int c = 0; c < 8; c++)
                    half[i][3 * c + j % 3] += own[24 * i + j] * shares[8 * (j / 3) + c];
    for (int i = 0; i < 24; i++)
        for (int c = 0; c < 8; c++)
            for (int j = 0; j < 24; j++)
                sum[24 * (3 * c + i % 3) + j] += shares[8 * (i / 3) + c] * half[i][j];
}

/* Add the Galerkin product of each coarse cube's eight `children`, which are -1 where missing.
   A cube's matrix is the sum of its weights times `matrices`. `products` has P' K P of each of
   those at each of the eight positions. */
void add_cubes(int64_t cells, const int32_t *nodes, const int32_t *places, const int32_t *children,
               const int32_t *corners, const bool *held, int64_t terms, int64_t stride,
               const double *weights, const double *matrices, const double *shares,
               const double *restrict products, double *values) {
    for (int64_t cell = 0; cell < cells; cell++) {
        double sum[576] = {0};
        for (int position = 0; position < 8; position++) {
            int64_t cube = children[8 * cell + position];
            if (cube < 0) continue;
            bool is_held[24], any = false;
            for (int n = 0; n < 24; n++)
                any |= is_held[n] = held[3 * (int64_t)corners[8 * cube + n / 3] + n % 3];
            double own[576], *to = any ? memset(own, 0, sizeof own) : sum;
            const double *from = any ? matrices : products + 576 * terms * position;
            for (int t = 0; t < terms; t++) {
                double weight = weights[stride * t + cube];
                for (int n = 0; n < 576; n++) to[n] += weight * from[576 * t + n];
            }
            if (any) add_held_cube(own, is_held, shares + 64 * position, sum);
        }
        add_cell(8, nodes + 8 * cell, places + 36 * cell, sum, values);
    }
}

/* Add P' A P to a coarse matrix. With U for the upper triangle and half of the diagonal, that is
   P' U P and its transpose. `seen` starts at -1; it, `list` and `sums` have a row a coarse node. */
void add_product(int64_t count, const int32_t *starts, const int32_t *columns,
                 const double *restrict values, const int32_t *firsts, const int32_t *parents,
                 const float *weights, const int32_t *coarse_starts,
                 const int32_t *coarse_columns, double *restrict coarse, int32_t *seen,
                 int32_t *list, double *restrict sums) {
    for (int32_t i = 0; i < count; i++) {
        int32_t length = 0;
        for (int64_t n = starts[i]; n < starts[i + 1]; n++)
            for (int32_t j = columns[n], p = firsts[j]; p < firsts[j + 1]; p++) {
                double weight = weights[p] * (j == i ? 0.5 : 1);
                double *sum = sums + 9 * (int64_t)parents[p];
                if (seen[parents[p]] != i) {
                    seen[list[length++] = parents[p]] = i;
                    memset(sum, 0, 9 * sizeof(double));
                }
                for (int e = 0; e < 9; e++) sum[e] += weight * values[9 * n + e];
            }
        for (int32_t p = firsts[i]; p < firsts[i + 1]; p++)
            for (int32_t k = 0; k < length; k++) {
                int32_t a = parents[p], b = list[k], low = a < b ? a : b, high = a < b ? b : a;
                const double *sum = sums + 9 * (int64_t)b, weight = weights[p];
                double *to = coarse + 9 * (int64_t)place_of(coarse_starts, coarse_columns, low, high);
                if (a <= b)
                    for (int e = 0; e < 9; e++) to[e] += weight * sum[e];
                if (a >= b)
                    for (int e = 0; e < 9; e++) to[e] += weight * sum[3 * (e % 3) + e / 3];
            }
    }
}

/* The diagonal blocks, in rows of four. From node `first` on, half of the absolute sum of the
   other blocks among those nodes is added, so that Jacobi's method converges on them. */
void diagonal_blocks(int64_t first, int64_t count, const int32_t *starts, const int32_t *columns,
                     const double *values, double *blocks) {
    for (int64_t i = 0; i < count; i++)
        for (int e = 0; e < 9; e++)
            blocks[12 * i + 4 * (e / 3) + e % 3] = values[9 * (int64_t)starts[i] + e];
    for (int64_t i = first; i < count; i++)
        for (int64_t n = starts[i] + 1; n < starts[i + 1]; n++)
            for (int e = 0; e < 9; e++) {
                double half = fabs(values[9 * n + e]) / 2;
                blocks[12 * i + 5 * (e / 3)] += half;
                blocks[12 * (int64_t)columns[n] + 5 * (e % 3)] += half;
            }
}

/* Their inverses, which are zero for a component without stiffness. */
void invert_blocks(int64_t count, const double *blocks, float *inverses) {
    for (int64_t i = 0; i < count; i++, blocks += 12, inverses += 12) {
        double m[3][3], c[3][3];
        for (int a = 0; a < 3; a++) {
            for (int b = 0; b < 3; b++) m[a][b] = blocks[4 * a + b];
            m[a][a] = m[a][a] > 0 ? m[a][a] * (1 + 1e-6) : 1;
        }
        for (int a = 0; a < 3; a++)
            for (int b = 0; b < 3; b++)
                c[a][b] = m[(a + 1) % 3][(b + 1) % 3] * m[(a + 2) % 3][(b + 2) % 3] -
                          m[(a + 1) % 3][(b + 2) % 3] * m[(a + 2) % 3][(b + 1) % 3];
        double scale = 1 / (m[0][0] * c[0][0] + m[0][1] * c[0][1] + m[0][2] * c[0][2]);
        for (int a = 0; a < 3; a++)
            for (int b = 0; b < 3; b++)
                inverses[4 * a + b] = blocks[5 * a] > 0 && blocks[5 * b] > 0 ? scale * c[a][b] : 0;
    }
}
