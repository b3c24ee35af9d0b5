#include "energies.h"

#include <stdlib.h>
#include <string.h>

#include "encoder.h"
#include "lifting.h"

static int halved(int coordinate, int times) { return (int)(((int64_t)coordinate + (1 << times) - 1) >> times); }

/* As `synthesise_comb`, in the `room` of one line. */
static void synthesise(int start, int stop, int level, int high, int first, int spacing, float *room, float *row) {
    for (int n = 0; !level && n < stop - start; n++)
        row[n] = n % spacing == first;
    for (int split = level - 1; split >= 0; split--) {
        Line line = line_over(halved(start, split), halved(stop, split), room);
        const Lifting *lifting = lifting_for(SYNTHESIS, line.stop - line.start);
        memset(room, 0, 2 * (size_t)line.pairs * sizeof(float));
        if (split == level - 1)
            for (int64_t n = first; n < subband_length(&line, high); n += spacing)
                subband(&line, high)[n] = lifting->gains[high];
        else
            scale_row(subband(&line, 0), row, lifting->gains[0], subband_length(&line, 0));
        lift_line(&line, lifting);
        interleave(&line, row);
    }
}

int synthesise_comb(int start, int stop, int level, int high, int first, int spacing, float *row) {
    float *room = malloc(line_floats(stop - start) * sizeof(float));
    if (!room)
        return 1;
    synthesise(start, stop, level, high, first, spacing, room, row);
    free(room);
    return 0;
}

/* Synthesise one coefficient of 1 and add up the squares. `room` holds two lines. */
static double basis_energy(int start, int stop, int level, int high, int position, float *room) {
    float *row = room + line_floats(stop - start);
    synthesise(start, stop, level, high, position, INT32_MAX, room, row);
    double energy = 0;
    for (int n = 0; n < stop - start; n++)
        energy += row[n] * row[n];
    return energy;
}

/* No basis function further than this from the end of its band reaches the edge. */
enum { EDGE_POSITIONS = 5 };

int axis_energies(int start, int stop, int level, float *energies) {
    for (int n = 0; level == 0 && n < stop - start; n++)
        energies[n] = 1;
    /* A shorter axis with the same two ends has the same functions there. */
    int spare = larger(((stop - start) >> level) - 4 * EDGE_POSITIONS, 0);
    int shortened = stop - (spare << level);
    float *room = malloc(2 * line_floats(shortened - start) * sizeof(float));
    if (!room)
        return 1;
    for (int high = 0; level && high < 2; high++) {
        Line line = line_over(halved(start, level - 1), halved(stop, level - 1), room);
        int count = subband_length(&line, high);
        for (int n = 0; n < count; n++) {
            int inner = n > EDGE_POSITIONS && n < count - EDGE_POSITIONS;
            int position = n > EDGE_POSITIONS ? n - spare : n;
            energies[n] = inner ? energies[n - 1] : (float)basis_energy(start, shortened, level, high, position, room);
        }
        energies += count;
    }
    free(room);
    return 0;
}

double j2kdering_wavelet_energy(int level, int high) {
    float energies[8 * EDGE_POSITIONS];
    int count = 4 * EDGE_POSITIONS;
    if (axis_energies(0, count << level, level, energies))
        return 0;
    return level ? energies[high * count + count / 2] : 1;
}
