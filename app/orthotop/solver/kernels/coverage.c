/* The exact share of each cube of a grid that a closed surface encloses, and its moments.

   Every triangle is cut along the grid's planes. A piece adds the column below it, signed by the
   way that it faces, so the shares are the sums of `steps` from the top of each column down.
   The same goes for the integrals of x, y, z, xx, xy, xz, yy, yz and zz from a cube's middle. */

#define TERMS 10

typedef struct { int count; double at[12][3]; } polygon;
typedef struct { int64_t first[3], shape[3]; double *steps; } window;

INLINE void append(polygon *to, const double *point) {
    if (to->count < 12) memcpy(to->at[to->count++], point, sizeof to->at[0]);
}

static void cut(const polygon *whole, int axis, double level, polygon *below, polygon *above) {
    below->count = above->count = 0;
    for (int n = 0; n < whole->count; n++) {
        const double *a = whole->at[n], *b = whole->at[(n + 1) % whole->count];
        append(a[axis] < level ? below : above, a);
        if ((a[axis] < level) == (b[axis] < level)) continue;
        double share = (level - a[axis]) / (b[axis] - a[axis]), point[3];
        for (int c = 0; c < 3; c++) point[c] = a[c] + share * (b[c] - a[c]);
        point[axis] = level;
        append(below, point);
        append(above, point);
    }
}

/* A rule that is exact for cubics on a triangle: two corners' shares, and the weight. */
static const double RULE[4][3] = {
    {1.0 / 3, 1.0 / 3, -27.0 / 48}, {0.6, 0.2, 25.0 / 48}, {0.2, 0.6, 25.0 / 48}, {0.2, 0.2, 25.0 / 48},
};

static void add_piece(const polygon *piece, int64_t cube, const window *grid) {
    int64_t layers = grid->shape[2], rows = grid->shape[1], layer = cube % layers;
    double low[3] = {grid->first[0] + cube / layers / rows, cube / layers % rows, layer};
    double own[TERMS] = {0}, whole[TERMS] = {0};
    for (int n = 2; n < piece->count; n++) {
        const double *a = piece->at[0], *b = piece->at[n - 1], *c = piece->at[n];
        double area = ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])) / 2;
        for (int q = 0; q < 4; q++) {
            double at[3];
            for (int k = 0; k < 3; k++)
                at[k] = a[k] - low[k] + RULE[q][0] * (b[k] - a[k]) + RULE[q][1] * (c[k] - a[k]);
            double x = at[0] - 0.5, y = at[1] - 0.5, z = at[2] - 0.5;
            double flat[TERMS] = {1, x, y, 1, x * x, x * y, x, y * y, y, 1};
            double below[3] = {at[2], (z * z - 0.25) / 2, (z * z * z + 0.125) / 3};
            static const double THROUGH[3] = {1, 0, 1.0 / 12};
            static const int POWER[TERMS] = {0, 0, 0, 1, 0, 0, 1, 0, 1, 2}; /* of z */
            for (int t = 0; t < TERMS; t++) {
                own[t] += RULE[q][2] * area * flat[t] * below[POWER[t]];
                whole[t] += RULE[q][2] * area * flat[t] * THROUGH[POWER[t]];
            }
        }
    }
    for (int t = 0; t < TERMS; t++) {
        grid->steps[TERMS * cube + t] += own[t];
        if (layer) grid->steps[TERMS * (cube - 1) + t] += whole[t] - own[t];
    }
}

static void add_slices(polygon rest, int axis, int64_t cube, const window *grid) {
    double least = rest.at[0][axis];
    for (int n = 1; n < rest.count; n++) least = rest.at[n][axis] < least ? rest.at[n][axis] : least;
    int64_t first = grid->first[axis], end = first + grid->shape[axis];
    int64_t index = least > first ? (int64_t)least : first;
    polygon slice, next;
    if (axis == 0) { /* along the others, the grid holds the whole surface but for round-off */
        cut(&rest, axis, first, &slice, &next);
        rest = next;
    } else if (index >= end) index = end - 1;
    for (; index < end && rest.count > 2; index++, rest = next) {
        cut(&rest, axis, index + (axis && index == end - 1 ? 2 : 1), &slice, &next);
        if (slice.count < 3) continue;
        int64_t own = cube * grid->shape[axis] + index - first;
        if (axis < 2) add_slices(slice, axis + 1, own, grid);
        else add_piece(&slice, own, grid);
    }
}

/* `points` count cubes. `steps` has the shape (planes, rows, layers, TERMS), from the plane
   `first` on. It returns with the sums. */
void integrate(int64_t count, const int32_t *triangles, const double *points, int64_t first,
               int64_t planes, int64_t rows, int64_t layers, double *steps) {
    window grid = {{first, 0, 0}, {planes, rows, layers}, steps};
    for (int64_t n = 0; n < count; n++) {
        polygon triangle = {0};
        for (int c = 0; c < 3; c++) append(&triangle, points + 3 * (int64_t)triangles[3 * n + c]);
        add_slices(triangle, 0, 0, &grid);
    }
    for (int64_t column = 0; column < planes * rows; column++, steps += TERMS * layers)
        for (int64_t n = TERMS * (layers - 1) - 1; n >= 0; n--) steps[n] += steps[n + TERMS];
}
