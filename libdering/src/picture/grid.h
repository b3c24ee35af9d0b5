/* The reference grid of the SIZ segment: where the picture, its tiles and its components' samples lie. */
#ifndef DERING_GRID_H
#define DERING_GRID_H

#include "refusal.h"

typedef struct {
    int bits;
    bool is_signed;
    int dx, dy; /* a sample stands at every multiple of these */
} Component;

typedef struct {
    int capabilities;
    DeringRect area;
    int64_t tile_x, tile_y, tile_width, tile_height;
    int32_t tiles_across, tile_count;
    int pitch_x, pitch_y; /* grid points to a pixel */
    int component_count;
    Bytes components; /* as stored */
} Grid;

static inline Component component_of_depth(int depth) { return (Component){(depth & 0x7F) + 1, depth > 0x7F, 1, 1}; }

DeringStatus dr_read_grid(Bytes siz, const DeringLimits *limits, Grid *grid, const char **cause);

Component dr_component(const Grid *grid, int number);

/* Returns the indices of a component's samples in an area. */
DeringRect dr_samples_in(DeringRect area, Component component, int reduce);

/* Returns the pixels in an area, counted from the grid's origin. */
DeringRect dr_pixels_in(const Grid *grid, DeringRect area, int reduce);

/* Returns a region of the picture, counted from the grid's origin. */
DeringRect dr_from_origin(const Grid *grid, DeringRect region, int reduce);

/* Returns the smallest area that holds these pixels, which are counted from the grid's origin. */
DeringRect dr_area_of_pixels(const Grid *grid, DeringRect pixels, int reduce);

/* Returns the samples of a component that these pixels repeat: each takes the one at or before it, or the first. */
DeringRect dr_samples_behind(const Grid *grid, Component component, DeringRect pixels, int reduce);

/* Returns the area that holds every sample behind these pixels. */
DeringRect dr_area_behind(const Grid *grid, DeringRect pixels, int reduce);

/* Returns the columns and rows of the tiles that an area meets. */
DeringRect dr_tiles_meeting(const Grid *grid, DeringRect area);

DeringRect dr_area_of_tiles(const Grid *grid, DeringRect tiles);

DeringRect dr_area_of_tile(const Grid *grid, int32_t number);

/* Whether anything is left of every component. */
bool dr_has_samples(const Grid *grid, int reduce);

#endif
