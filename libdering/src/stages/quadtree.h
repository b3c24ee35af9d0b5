/* The morphological stage's tree. A level is named by the log2 of its nodes' side; the smallest nodes are cells. */
#ifndef DERING_QUADTREE_H
#define DERING_QUADTREE_H

#include "stages.h"

enum { MAX_ROOT_LOG2 = 12 };

static inline int32_t nodes_along(int32_t side, int log2) { return (side + (1 << log2) - 1) >> log2; }

static inline size_t node_count(int32_t width, int32_t height, int log2) {
    return (size_t)nodes_along(width, log2) * nodes_along(height, log2);
}

/* What decides whether a node splits: its sum of HH coefficients, or its greatest and least luma. */
typedef struct {
    int64_t high;
    int32_t low;
} Measure;

typedef struct {
    Measure *levels[MAX_ROOT_LOG2 + 1]; /* row by row, for each level that can split */
    Measure *memory;                    /* for the caller to free */
} Features;

DeringStatus dr_measure_nodes(const MorphStage *stage, const View *unit, int root_log2, Features *features);

/* Grows the tree, and gives each cell, row by row, the choice of the block that holds it. */
DeringStatus dr_paint_choices(const MorphStage *stage, const View *unit, uint8_t *cells);

#endif
