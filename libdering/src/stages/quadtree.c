#include "quadtree.h"

#include <stdlib.h>

typedef struct {
    const MorphStage *stage;
    int32_t across, down; /* in cells */
    int root_log2;
    uint8_t *sizes; /* at a node's top left cell, the log2 of its side; 0 elsewhere */
    Features features;
    size_t decided, pins_used;
    uint64_t pin_base; /* one more than the last pin's position */
    uint32_t checksum;
} Tree;

static bool replay_decision(Tree *tree, const Measure *node) {
    const MorphStage *stage = tree->stage;
    bool split = (uint64_t)(node->high - node->low) > stage->threshold;
    if (tree->pins_used < stage->pin_count && tree->pin_base + stage->pins[tree->pins_used] / 2 == tree->decided) {
        split = stage->pins[tree->pins_used++] % 2;
        tree->pin_base = tree->decided + 1;
    }
    const uint8_t byte = split;
    tree->checksum = dr_crc32(tree->checksum, (Bytes){&byte, 1});
    return split;
}

/* A flag that is lacking reads as 0, and shows in the count afterwards. */
static bool decide(Tree *tree, int log2, size_t node) {
    const Symbols *flags = &tree->stage->flags;
    const bool split = tree->stage->partition == STORED ? tree->decided < flags->count && flags->values[tree->decided]
                                                        : replay_decision(tree, tree->features.levels[log2] + node);
    tree->decided++;
    return split;
}

static uint8_t *size_at(const Tree *tree, int32_t x, int32_t y) { return tree->sizes + (size_t)y * tree->across + x; }

static void split_node(const Tree *tree, int32_t x, int32_t y, int log2) {
    const int32_t half = 1 << (log2 - 1 - tree->stage->cell_log2);
    for (int32_t row = y; row <= y + half && row < tree->down; row += half)
        for (int32_t column = x; column <= x + half && column < tree->across; column += half)
            *size_at(tree, column, row) = (uint8_t)(log2 - 1);
}

static DeringStatus grow(Tree *tree) {
    const MorphStage *stage = tree->stage;
    tree->sizes[0] = (uint8_t)tree->root_log2;
    for (int log2 = tree->root_log2; log2 > stage->cell_log2; log2--) {
        const int32_t side = 1 << (log2 - stage->cell_log2);
        size_t node = 0;
        for (int32_t y = 0; y < tree->down; y += side)
            for (int32_t x = 0; x < tree->across; x += side, node++)
                if (*size_at(tree, x, y) == log2 && decide(tree, log2, node)) split_node(tree, x, y, log2);
    }
    if (stage->partition == STORED) return tree->decided == stage->flags.count ? DERING_OK : DERING_DAMAGED;
    const bool diverged = tree->pins_used < stage->pin_count || tree->checksum != stage->checksum;
    return diverged ? DERING_ANOTHER_PICTURE : DERING_OK;
}

static DeringStatus paint(const Tree *tree, uint8_t *cells) {
    const Symbols *choices = &tree->stage->choices;
    size_t used = 0;
    for (int log2 = tree->root_log2; log2 >= tree->stage->cell_log2; log2--) {
        const int32_t side = 1 << (log2 - tree->stage->cell_log2);
        for (int32_t y = 0; y < tree->down; y += side)
            for (int32_t x = 0; x < tree->across; x += side) {
                if (*size_at(tree, x, y) != log2) continue;
                if (used == choices->count) return DERING_DAMAGED;
                const size_t width = (size_t)min64(side, tree->across - x);
                for (int32_t row = y; row < y + side && row < tree->down; row++)
                    memset(cells + (size_t)row * tree->across + x, choices->values[used], width);
                used++;
            }
    }
    return used == choices->count ? DERING_OK : DERING_DAMAGED;
}

DeringStatus dr_paint_choices(const MorphStage *stage, const View *unit, uint8_t *cells) {
    Tree tree = {
        .stage = stage,
        .across = nodes_along(unit->width, stage->cell_log2),
        .down = nodes_along(unit->height, stage->cell_log2),
        .root_log2 = stage->cell_log2,
    };
    while (node_count(unit->width, unit->height, tree.root_log2) > 1) tree.root_log2++;
    tree.sizes = calloc((size_t)tree.across, (size_t)tree.down);
    if (!tree.sizes) return DERING_NO_MEMORY;
    DeringStatus status = DERING_OK;
    if (stage->partition != STORED) status = dr_measure_nodes(stage, unit, tree.root_log2, &tree.features);
    if (status == DERING_OK) status = grow(&tree);
    if (status == DERING_OK) status = paint(&tree, cells);
    free(tree.features.memory);
    free(tree.sizes);
    return status;
}
