/* From products of strains to products of stresses, both as means over each cell.

   The nine rows of `means` come as eps_a eps_a for the six strains, and 2 eps_i eps_j for the three
   pairs of normal ones. They leave as sigma_a sigma_a / 2 and sigma_i sigma_j. `stiffness` has the
   nine constants of D, in the same order. */

static const int BLOCK[3][3] = {{0, 6, 7}, {6, 1, 8}, {7, 8, 2}};

#define EACH(a) _Pragma("GCC unroll 3") for (int a = 0; a < 3; a++)

void to_stresses(int64_t cells, arrays stiffness, double *restrict means) {
    const double *d[9];
    memcpy(d, stiffness, sizeof d);
#pragma GCC ivdep
    for (int64_t n = 0; n < cells; n++) {
        double half[3][3] = {{0}};
        EACH(a) EACH(i) EACH(j)
            half[a][j] += d[BLOCK[a][i]][n] * means[cells * BLOCK[i][j] + n] * (i == j ? 1 : 0.5);
        EACH(a) EACH(b) if (a <= b) {
            double sum = 0;
            EACH(j) sum += half[a][j] * d[BLOCK[j][b]][n];
            means[cells * BLOCK[a][b] + n] = a == b ? sum / 2 : sum;
        }
        EACH(a) means[cells * (a + 3) + n] *= d[a + 3][n] * d[a + 3][n] / 2;
    }
}
