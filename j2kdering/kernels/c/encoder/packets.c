/* Packets: which passes of each code-block a layer carries, and their header (B.9 and B.10 of the standard). */
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "tile.h"

/* With `data` NULL, it only counts. */
typedef struct {
    uint8_t *data;
    int64_t size;
    int byte, room;
} Writer;

static void put_bytes(Writer *writer, const uint8_t *bytes, int count) {
    if (writer->data)
        memcpy(writer->data + writer->size, bytes, (size_t)count);
    writer->size += count;
}

static void put_bit(Writer *writer, int bit) {
    writer->byte |= bit << --writer->room;
    if (writer->room)
        return;
    uint8_t byte = (uint8_t)writer->byte;
    put_bytes(writer, &byte, 1);
    writer->room = byte == 0xFF ? 7 : 8;
    writer->byte = 0;
}

static void put_bits(Writer *writer, int value, int count) {
    while (count--)
        put_bit(writer, value >> count & 1);
}

typedef struct Node {
    struct Node *parent;
    int value, bound, known; /* a decoder knows that value >= bound */
} Node;

static size_t tree_size(const BlockGrid *grid) {
    size_t nodes = 0;
    for (int across = grid->across, down = grid->down; across && down;
         across = (across + 1) / 2, down = (down + 1) / 2) {
        nodes += (size_t)across * down;
        if (across == 1 && down == 1)
            break;
    }
    return nodes;
}

/* Make a tag tree over the leaves that start `nodes`, whose values are set. */
static void build_tree(Node *nodes, const BlockGrid *grid) {
    for (int across = grid->across, down = grid->down; across > 1 || down > 1;) {
        Node *above = nodes + (size_t)across * down;
        int above_across = (across + 1) / 2, above_down = (down + 1) / 2;
        for (size_t n = 0; n < (size_t)above_across * above_down; n++)
            above[n].value = INT_MAX;
        for (int y = 0; y < down; y++)
            for (int x = 0; x < across; x++, nodes++) {
                nodes->parent = &above[(size_t)(y / 2) * above_across + x / 2];
                nodes->parent->value = smaller(nodes->parent->value, nodes->value);
            }
        across = above_across;
        down = above_down;
    }
}

/* Tell a decoder the node's value, or that it is at least `limit`. */
static void put_tag(Writer *writer, Node *node, int limit) {
    if (node->parent) {
        put_tag(writer, node->parent, limit);
        node->bound = larger(node->bound, node->parent->bound);
    }
    for (; node->bound < smaller(limit, node->value); node->bound++)
        put_bit(writer, 0);
    if (node->value < limit && !node->known) {
        put_bit(writer, 1);
        node->known = 1;
    }
}

typedef struct {
    const Block *block;
    Node *inclusion, *zero_planes;
    int sent, due; /* passes, before and after this layer */
    int length_bits;
} Entry;

typedef struct {
    const Tile *tile;
    int layers;
    const float *thresholds;
} Layering;

static int passes_through(const Layering *layering, const Block *block, int layer) {
    int count = block->pass_count;
    while (layer < layering->layers - 1 && count && !(block->passes[count - 1].slope > layering->thresholds[layer]))
        count--;
    /* Passes that need no further byte come along. Alone in a later layer they are legal, but Grok skips them. */
    while (count && count < block->pass_count && block->passes[count].end == block->passes[count - 1].end)
        count++;
    return count;
}

static int bytes_of(const Block *block, int passes) { return passes ? block->passes[passes - 1].end : 0; }

/* Table B.4. */
static void put_pass_count(Writer *writer, int count) {
    if (count <= 2)
        put_bits(writer, 2 * (count - 1), count);
    else if (count <= 5)
        put_bits(writer, 0xC | (count - 3), 4);
    else if (count <= 36)
        put_bits(writer, 0x1E0 | (count - 6), 9);
    else
        put_bits(writer, 0xFF80 | (count - 37), 16);
}

static int segment_end(const Entry *entry, int first) {
    int end = first + 1;
    while (end < entry->due && !entry->block->passes[end - 1].closes)
        end++;
    return end;
}

static void put_lengths(Writer *writer, Entry *entry) {
    const Block *block = entry->block;
    for (int first = entry->sent, end; first < entry->due; first = end) {
        end = segment_end(entry, first);
        int needed = bit_length((uint32_t)(bytes_of(block, end) - bytes_of(block, first)));
        for (; entry->length_bits + bit_length((uint32_t)(end - first)) - 1 < needed; entry->length_bits++)
            put_bit(writer, 1);
    }
    put_bit(writer, 0);
    for (int first = entry->sent, end; first < entry->due; first = end) {
        end = segment_end(entry, first);
        int bits = entry->length_bits + bit_length((uint32_t)(end - first)) - 1;
        put_bits(writer, bytes_of(block, end) - bytes_of(block, first), bits);
    }
}

static void put_entry(Writer *writer, Entry *entry, int layer) {
    int included = entry->due > entry->sent;
    if (entry->sent)
        put_bit(writer, included);
    else
        put_tag(writer, entry->inclusion, layer + 1);
    if (!included)
        return;
    if (!entry->sent)
        put_tag(writer, entry->zero_planes, INT_MAX);
    put_pass_count(writer, entry->due - entry->sent);
    put_lengths(writer, entry);
}

static void put_packet(Writer *writer, const Layering *layering, Entry *entries, size_t count, int layer) {
    static const uint8_t EPH[2] = {0xFF, 0x92};
    for (Entry *entry = entries; entry < entries + count; entry++) {
        entry->sent = entry->due;
        entry->due = larger(passes_through(layering, entry->block, layer), entry->sent);
    }
    /* A 0 would do for an empty packet, but several decoders then lose their place. */
    put_bit(writer, 1);
    for (size_t n = 0; n < count; n++)
        put_entry(writer, &entries[n], layer);
    while (writer->room != 8)
        put_bit(writer, 0);
    if (layering->tile->format.eph)
        put_bytes(writer, EPH, 2);
    for (Entry *entry = entries; entry < entries + count; entry++) {
        int before = bytes_of(entry->block, entry->sent);
        if (entry->due > entry->sent)
            put_bytes(writer, entry->block->data + before, bytes_of(entry->block, entry->due) - before);
    }
}

/* Make the entries and the two tag trees of one band's blocks. */
static void start_grid(const Layering *layering, const BlockGrid *grid, Entry *entries, Node *nodes) {
    Node *inclusion = nodes, *zero_planes = nodes + tree_size(grid);
    for (size_t n = 0; n < (size_t)grid->across * grid->down; n++) {
        const Block *block = &layering->tile->blocks[grid->first + n];
        int layer = 0;
        while (layer < layering->layers && !passes_through(layering, block, layer))
            layer++;
        inclusion[n].value = layer;
        zero_planes[n].value = layering->tile->quantiser.planes[block->component][block->band] - block->planes;
        entries[n] = (Entry){block, &inclusion[n], &zero_planes[n], 0, 0, 3};
    }
    build_tree(inclusion, grid);
    build_tree(zero_planes, grid);
}

static int put_precinct(Writer *writer, const Layering *layering, const Precinct *precinct, int64_t *lengths) {
    size_t entry_starts[4] = {0}, node_starts[4] = {0};
    for (int n = 0; n < 3; n++) {
        entry_starts[n + 1] = entry_starts[n] + (size_t)precinct->grids[n].across * precinct->grids[n].down;
        node_starts[n + 1] = node_starts[n] + 2 * tree_size(&precinct->grids[n]);
    }
    Entry *entries = calloc(entry_starts[3] + 1, sizeof(Entry));
    Node *nodes = calloc(node_starts[3] + 1, sizeof(Node));
    int failed = !entries || !nodes;
    for (int n = 0; !failed && n < 3; n++)
        start_grid(layering, &precinct->grids[n], entries + entry_starts[n], nodes + node_starts[n]);
    for (int layer = 0; !failed && layer < layering->layers; layer++) {
        int64_t before = writer->size;
        put_packet(writer, layering, entries, entry_starts[3], layer);
        lengths[layer] = writer->size - before;
    }
    free(entries);
    free(nodes);
    return failed;
}

int j2kdering_tile_packets(const Tile *tile, int layers, const float *thresholds, int64_t *lengths, uint8_t *data) {
    Writer writer = {data, 0, 0, 8};
    Layering layering = {tile, layers, thresholds};
    for (int64_t n = 0; n < tile->precinct_count; n++)
        if (put_precinct(&writer, &layering, &tile->precincts[n], lengths + n * layers))
            return 1;
    return 0;
}
