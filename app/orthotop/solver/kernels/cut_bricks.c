/* Stiffness, geometric stiffness and mass of partly solid bricks, without a matrix.

   See `solver/grid/cut.py` for the element. A row of `solids` has the volume of the solid in a
   brick, its centroid from the brick's middle, and its 3 x 3 covariance. Nodal arrays have three
   numbers a node, and a `quad` holds those of one term of the displacement. */

#include <math.h>

#define UNROLLED _Pragma("GCC unroll 45")
#define EACH(a) UNROLLED for (int a = 0; a < 3; a++)

typedef struct { float volume, centroid[3], covariance[3][3]; } solid;

/* The terms of a trilinear field. Bit k of an index says whether the term has the factor x_k. */
#define SLOPE(k) (1 << (k))
#define TWIST(k) (7 ^ SLOPE(k)) /* the product of the other two */

static const int NORMAL[3][3] = {{0, 6, 7}, {6, 1, 8}, {7, 8, 2}};
#define SHEAR(i, j) (2 + (i) + (j))

/* Return the field's terms about the centroid. Its slopes are the means over the solid. */
INLINE void gather(const int32_t *corners, const double *inverse, const solid *own, const double *x,
                   quad *u) {
    UNROLLED for (int c = 0; c < 8; c++) {
        const double *at = x + 3 * (int64_t)corners[c];
        u[c] = (quad){at[0], at[1], at[2], 0};
    }
    EACH(k) UNROLLED for (int c = 0; c < 8; c++) if (!(c & SLOPE(k))) {
        quad step = u[c | SLOPE(k)] - u[c];
        u[c] += (0.5 + own->centroid[k] * inverse[k]) * step;
        u[c | SLOPE(k)] = inverse[k] * step;
    }
    EACH(k) u[SLOPE(k)] += (double)own->covariance[(k + 1) % 3][(k + 2) % 3] * u[7];
}

/* The transpose of `gather`, times the solid's volume. */
INLINE void scatter(const int32_t *corners, const double *inverse, const solid *own, quad *f,
                    double *r) {
    EACH(k) f[7] += (double)own->covariance[(k + 1) % 3][(k + 2) % 3] * f[SLOPE(k)];
    EACH(k) UNROLLED for (int c = 0; c < 8; c++) if (!(c & SLOPE(k))) {
        quad high = (0.5 + own->centroid[k] * inverse[k]) * f[c] + inverse[k] * f[c | SLOPE(k)];
        f[c] -= high;
        f[c | SLOPE(k)] = high;
    }
    UNROLLED for (int c = 0; c < 8; c++) EACH(i)
        r[3 * (int64_t)corners[c] + i] += own->volume * f[c][i];
}

INLINE void stress_of(const double *d, const quad *u, quad *stress) {
    EACH(j) stress[j] = (quad){0};
    EACH(i) EACH(j) {
        stress[i][i] += d[NORMAL[i][j]] * u[SLOPE(j)][j];
        if (i != j) stress[j][i] = d[SHEAR(i, j)] * (u[SLOPE(j)][i] + u[SLOPE(i)][j]);
    }
}

/* The principal axes of a solid as rows, by Jacobi's rotations, and a like box's half sides. */
static void box_of(const solid *own, double axes[3][3], double *halves) {
    double c[3][3];
    EACH(i) EACH(j) c[i][j] = own->covariance[i][j], axes[i][j] = i == j;
    for (int step = 0; step < 12; step++) {
        int p = step % 3, q = (step + 1) % 3, r = (step + 2) % 3;
        if (c[p][q] * c[p][q] <= 1e-6 * c[p][p] * c[q][q]) continue;
        double ratio = (c[q][q] - c[p][p]) / (2 * c[p][q]);
        double t = 1 / (ratio + __builtin_copysign(sqrt(ratio * ratio + 1), ratio));
        double cosine = 1 / sqrt(t * t + 1), sine = t * cosine, rp = c[r][p], rq = c[r][q];
        c[p][p] -= t * c[p][q], c[q][q] += t * c[p][q], c[p][q] = c[q][p] = 0;
        c[r][p] = c[p][r] = cosine * rp - sine * rq, c[r][q] = c[q][r] = sine * rp + cosine * rq;
        EACH(k) {
            double first = axes[p][k], second = axes[q][k];
            axes[p][k] = cosine * first - sine * second, axes[q][k] = sine * first + cosine * second;
        }
    }
    EACH(n) halves[n] = sqrt(3 * c[n][n]);
}

/* The place of the second derivative of u_i by x_j and x_k: the twists, and then the bubbles. */
INLINE int curvature(int i, int j, int k) { return 3 * (j == k ? 3 + j : 3 - j - k) + i; }

/* Leave the twists' matrix in the first nine rows, and the bubbles' equations below them. */
static void eliminate_bubbles(const solid *own, const double *d, double a[18][18]) {
    memset(a, 0, 18 * sizeof a[0]);
    EACH(k) EACH(l) EACH(i) EACH(j) {
        double spread = own->covariance[k][l];
        a[curvature(i, i, k)][curvature(j, j, l)] += spread * d[NORMAL[i][j]];
        if (i == j) continue;
        a[curvature(i, j, k)][curvature(i, j, l)] += spread * d[SHEAR(i, j)];
        a[curvature(i, j, k)][curvature(j, i, l)] += spread * d[SHEAR(i, j)];
    }
    for (int pivot = 17; pivot >= 9; pivot--)
        for (int row = 0; row < pivot; row++) {
            double factor = a[row][pivot] / a[pivot][pivot];
            for (int column = 0; column < pivot; column++)
                a[row][column] -= factor * a[pivot][column];
        }
}

/* Give each brick the upper triangle of its 9 x 9 matrix for the twists, without the bubbles. */
void condense(int64_t count, const float *solids, const int32_t *which, const double *constants,
              float *bending) {
    for (int64_t n = 0; n < count; n++) {
        double a[18][18];
        eliminate_bubbles((const solid *)solids + n, constants + 9 * which[n], a);
        for (int row = 0; row < 9; row++)
            for (int column = row; column < 9; column++) *bending++ = a[row][column];
    }
}

/* r += K x. */
void add_stiffness(int64_t count, const int32_t *corners, const double *inverse,
                   const float *solids, const int32_t *which, const double *constants,
                   const float *bending, const double *x, double *r) {
    for (const solid *own = (const solid *)solids; count--; own++, corners += 8) {
        const double *d = constants + 9 * *which++;
        quad u[8], f[8] = {{0}}, stress[3];
        gather(corners, inverse, own, x, u);
        stress_of(d, u, stress);
        double moments[9] = {0};
        UNROLLED for (int a = 0; a < 9; a++) UNROLLED for (int b = a; b < 9; b++) {
            double entry = *bending++;
            moments[a] += entry * u[TWIST(b / 3)][b % 3];
            if (a != b) moments[b] += entry * u[TWIST(a / 3)][a % 3];
        }
        EACH(k) {
            f[SLOPE(k)] = stress[k];
            f[TWIST(k)] = (quad){moments[3 * k], moments[3 * k + 1], moments[3 * k + 2], 0};
            int i = (k + 1) % 3, j = (k + 2) % 3;
            f[7][k] = d[k] * own->covariance[i][i] * own->covariance[j][j] * u[7][k];
        }
        scatter(corners, inverse, own, f, r);
    }
}

/* The mean gradient of x in each brick's solid, as 3 x 3 numbers. */
void mean_gradients(int64_t count, const int32_t *corners, const double *inverse,
                    const float *solids, const double *x, double *gradients) {
    for (const solid *own = (const solid *)solids; count--; own++, corners += 8) {
        quad u[8];
        gather(corners, inverse, own, x, u);
        EACH(k) EACH(i) *gradients++ = u[SLOPE(k)][i];
    }
}

/* Add each brick's stress at its corners to six sums a node, times its share of solid.

   The stress is linear in the solid. A corner takes it from the nearest place in the box that has
   the solid's centroid and covariance. */
void add_stresses(int64_t count, const int32_t *corners, const double *inverse, const float *solids,
                  const int32_t *which, const double *constants, const double *x, double *sums) {
    for (const solid *own = (const solid *)solids; count--; own++, corners += 8) {
        const double *d = constants + 9 * *which++;
        double a[18][18], second[18], axes[3][3], halves[3];
        quad u[8];
        gather(corners, inverse, own, x, u);
        eliminate_bubbles(own, d, a);
        for (int n = 0; n < 18; n++) {
            second[n] = n < 9 ? u[TWIST(n / 3)][n % 3] : 0;
            if (n >= 9) for (int m = 0; m < n; m++) second[n] -= a[n][m] / a[n][n] * second[m];
        }
        box_of(own, axes, halves);
        double share = own->volume * inverse[0] * inverse[1] * inverse[2];
        for (int c = 0; c < 8; c++) {
            double place[3] = {0};
            EACH(n) {
                double along = 0;
                EACH(k) along += axes[n][k] * (((c >> k & 1) - 0.5) / inverse[k] - own->centroid[k]);
                along = along > halves[n] ? halves[n] : along < -halves[n] ? -halves[n] : along;
                EACH(k) place[k] += along * axes[n][k];
            }
            quad there[8], stress[3];
            EACH(j) {
                there[SLOPE(j)] = u[SLOPE(j)];
                EACH(i) EACH(k) there[SLOPE(j)][i] += second[curvature(i, j, k)] * place[k];
            }
            stress_of(d, there, stress);
            double *sum = sums + 6 * (int64_t)corners[c];
            EACH(i) EACH(j) if (i <= j) sum[i == j ? i : SHEAR(i, j)] += share * stress[i][j];
        }
    }
}

/* r += K_G x, for a stress of 3 x 3 numbers in each brick. */
void add_geometric(int64_t count, const int32_t *corners, const double *inverse,
                   const float *solids, const double *stresses, const double *x, double *r) {
    for (const solid *own = (const solid *)solids; count--; own++, corners += 8, stresses += 9) {
        quad u[8], f[8] = {{0}};
        gather(corners, inverse, own, x, u);
        EACH(i) EACH(j) f[SLOPE(i)] += stresses[3 * i + j] * u[SLOPE(j)];
        scatter(corners, inverse, own, f, r);
    }
}

/* r += M x. */
void add_mass(int64_t count, const int32_t *corners, const double *inverse, const float *solids,
              const double *densities, const double *x, double *r) {
    for (const solid *own = (const solid *)solids; count--; own++, corners += 8, densities++) {
        quad u[8], f[8] = {{0}};
        gather(corners, inverse, own, x, u);
        f[0] = *densities * u[0];
        EACH(k) EACH(l) f[SLOPE(k)] += *densities * own->covariance[k][l] * u[SLOPE(l)];
        scatter(corners, inverse, own, f, r);
    }
}
