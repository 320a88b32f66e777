/* Stands before each kernel's source.

   A nodal vector has four numbers a node, so that a node fits one vector register. The fourth
   means nothing. A block matrix is the upper triangle of a symmetric one, in compressed rows of
   3 x 3 blocks: `starts`, sorted `columns` with the diagonal first, and `values`, which has one
   number to spare at its end. */

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

typedef REAL real;
typedef const double *const *arrays;
typedef real quad __attribute__((vector_size(4 * sizeof(real)), aligned(sizeof(real)), may_alias));

#define INLINE static inline __attribute__((always_inline))
#define NODE(vector, node) (((quad *)(vector))[node])
