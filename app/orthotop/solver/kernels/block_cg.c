/* The work on vectors in a step of block CG. Each has `rows` rows of four columns, and those that
   multigrid takes and gives are in single precision. Small matrices are 4 x 4. */

typedef float singles __attribute__((vector_size(16), aligned(4), may_alias));

#define SINGLES(vector, row) (((singles *)(vector))[row])
#define DOUBLES(vector, row) __builtin_convertvector(SINGLES(vector, row), quad)
#define EACH(a) _Pragma("GCC unroll 4") for (int a = 0; a < 4; a++)

INLINE quad times(const double *row, const quad *matrix) {
    return row[0] * matrix[0] + row[1] * matrix[1] + row[2] * matrix[2] + row[3] * matrix[3];
}

/* `sums` gets p' q, and then p' r. */
void direction_products(int64_t rows, const double *p, const double *q, const double *r,
                        double *sums) {
    quad own[8] = {{0}};
    for (int64_t i = 0; i < rows; i++)
        EACH(a) own[a] += p[4 * i + a] * NODE(q, i), own[4 + a] += p[4 * i + a] * NODE(r, i);
    memcpy(sums, own, sizeof own);
}

/* x -= p m and r -= q m, where q is -A p. b gets r times `scales`, and `squares` those of r. */
void step(int64_t rows, const double *m, const double *scales, const double *p, const double *q,
          double *x, double *r, float *b, double *squares) {
    quad matrix[4], scale = NODE(scales, 0), sum = {0};
    memcpy(matrix, m, sizeof matrix);
    for (int64_t i = 0; i < rows; i++) {
        quad left = NODE(r, i) - times(q + 4 * i, matrix);
        NODE(x, i) -= times(p + 4 * i, matrix);
        NODE(r, i) = left, sum += left * left;
        SINGLES(b, i) = __builtin_convertvector(scale * left, singles);
    }
    NODE(squares, 0) = sum;
}

/* `sums` gets q' z, and then the diagonals of z' z and of b' z. */
void residual_products(int64_t rows, const double *q, const float *b, const float *z,
                       double *sums) {
    quad own[6] = {{0}};
    for (int64_t i = 0; i < rows; i++) {
        quad row = DOUBLES(z, i);
        EACH(a) own[a] += q[4 * i + a] * row;
        own[4] += row * row, own[5] += DOUBLES(b, i) * row;
    }
    memcpy(sums, own, sizeof own);
}

/* p = z - p m, and q = 0. */
void new_directions(int64_t rows, const double *m, const float *z, double *p, double *q) {
    quad matrix[4];
    memcpy(matrix, m, sizeof matrix);
    for (int64_t i = 0; i < rows; i++)
        NODE(p, i) = DOUBLES(z, i) - times(p + 4 * i, matrix), NODE(q, i) = (quad){0};
}
