/* One number at each corner of equal bricks. */

/* y += the same 8 x 8 symmetric matrix times x, in each brick. */
void multiply(int64_t cells, const int32_t *corners, const double *matrix, const double *x,
              double *restrict y) {
    quad columns[16];
    memcpy(columns, matrix, sizeof columns);
    for (int64_t cell = 0; cell < cells; cell++, corners += 8) {
        quad low = {0}, high = {0};
        for (int c = 0; c < 8; c++)
            low += columns[2 * c] * x[corners[c]], high += columns[2 * c + 1] * x[corners[c]];
        for (int c = 0; c < 4; c++) y[corners[c]] += low[c], y[corners[c + 4]] += high[c];
    }
}

/* Add each brick's value times `factor` to its corners. */
void to_corners(int64_t cells, const int32_t *corners, double factor, const double *values,
                double *restrict y) {
    for (int64_t n = 0; n < 8 * cells; n++) y[corners[n]] += factor * values[n / 8];
}

/* The transpose of that. */
void to_cells(int64_t cells, const int32_t *corners, double factor, const double *x,
              double *restrict values) {
    for (int64_t cell = 0; cell < cells; cell++) {
        double sum = 0;
        for (int c = 0; c < 8; c++) sum += x[corners[8 * cell + c]];
        values[cell] = factor * sum;
    }
}
