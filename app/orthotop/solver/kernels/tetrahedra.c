/* Linear tetrahedra, whose strain is constant. The list PRODUCTS(DO) gives the material law as
   DO(i, k, j, l, term, factor): the work of du_j/dx_l on dv_i/dx_k is the factor times the cell's
   weight of that term. */

#define UNROLLED _Pragma("GCC unroll 16")

/* The gradients of the four shape functions. Returns the volume. */
INLINE double gradients(const int32_t *points, const double *positions, double g[4][3]) {
    double e[3][3];
    const double *first = positions + 3 * (int64_t)points[0];
    UNROLLED for (int a = 0; a < 3; a++)
        UNROLLED for (int k = 0; k < 3; k++)
            e[a][k] = positions[3 * (int64_t)points[a + 1] + k] - first[k];
    UNROLLED for (int a = 0; a < 3; a++)
        UNROLLED for (int k = 0; k < 3; k++)
            g[a + 1][k] = e[(a + 1) % 3][(k + 1) % 3] * e[(a + 2) % 3][(k + 2) % 3] -
                          e[(a + 1) % 3][(k + 2) % 3] * e[(a + 2) % 3][(k + 1) % 3];
    double jacobian = e[0][0] * g[1][0] + e[0][1] * g[1][1] + e[0][2] * g[1][2];
    double inverse = 1 / jacobian;
    UNROLLED for (int k = 0; k < 3; k++) {
        g[1][k] *= inverse, g[2][k] *= inverse, g[3][k] *= inverse;
        g[0][k] = -(g[1][k] + g[2][k] + g[3][k]);
    }
    return __builtin_fabs(jacobian) * (1.0 / 6);
}

/* Each cell's `points` go by its nodes in rising order, so that its blocks are upper ones. */
void add_tetrahedra(int64_t cells, const int32_t *points, const double *positions,
                    const int32_t *places, arrays weights, double *restrict values) {
    for (int64_t cell = 0; cell < cells; cell++) {
        double g[4][3], w[TERMS], volume = gradients(points + 4 * cell, positions, g);
        UNROLLED for (int term = 0; term < TERMS; term++) w[term] = volume * weights[term][cell];
        UNROLLED for (int a = 0; a < 4; a++)
            UNROLLED for (int b = a; b < 4; b++) {
                double *to = values + 9 * (int64_t)*places++, block[9];
                memcpy(block, to, sizeof block);
#define WORK(i, k, j, l, term, factor) block[3 * i + j] += factor * w[term] * g[a][k] * g[b][l];
                PRODUCTS(WORK)
                memcpy(to, block, sizeof block);
            }
    }
}

/* The mean of u' K u over each cell's volume, for each term's matrix. */
void energies(int64_t cells, const int32_t *nodes, const double *positions, const double *u,
              double *restrict means) {
    for (int64_t cell = 0; cell < cells; cell++, nodes += 4) {
        double g[4][3], h[3][3] = {{0}}, e[TERMS] = {0};
        gradients(nodes, positions, g);
        UNROLLED for (int a = 1; a < 4; a++)
            UNROLLED for (int i = 0; i < 3; i++) {
                double step = u[3 * (int64_t)nodes[a] + i] - u[3 * (int64_t)nodes[0] + i];
                UNROLLED for (int k = 0; k < 3; k++) h[i][k] += step * g[a][k];
            }
#define ENERGY(i, k, j, l, term, factor) e[term] += factor * h[i][k] * h[j][l];
        PRODUCTS(ENERGY)
        UNROLLED for (int term = 0; term < TERMS; term++) means[cells * term + cell] = e[term];
    }
}
