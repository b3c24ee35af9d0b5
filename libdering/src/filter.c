/* The walk that applies each unit's stages to a region. */
#include <stdlib.h>

#include "sidecar/chunks.h"
#include "window.h"

enum { NETWORK_GRID = 8 };

/* What each stage writes, and what the first reads. Each also filters the rim that the next one reads. */
typedef struct {
    DeringRect plain, network, wiener, morph;
} Targets;

/* The network has learned where on the wavelet's grid the errors fall, so it works on whole blocks of that. */
static DeringRect on_grid(DeringRect rect, const DeringSidecar *sidecar) {
    const int32_t x = rect.x - ((rect.x + sidecar->phase_x) & (NETWORK_GRID - 1));
    const int32_t y = rect.y - ((rect.y + sidecar->phase_y) & (NETWORK_GRID - 1));
    const int64_t width = NETWORK_GRID * ceil_div(right_of(rect) - x, NETWORK_GRID);
    const int64_t height = NETWORK_GRID * ceil_div(bottom_of(rect) - y, NETWORK_GRID);
    return between(x, y, x + width, y + height);
}

static Targets targets_for(DeringRect part, const Stages *stages, const DeringSidecar *sidecar) {
    Targets targets = {.morph = part};
    targets.wiener = grown(targets.morph, stages->has_morph ? MORPH_REACH : 0);
    targets.network = grown(targets.wiener, stages->has_wiener ? WIENER_REACH : 0);
    if (stages->has_network) targets.network = on_grid(targets.network, sidecar);
    targets.plain = grown(targets.network, stages->has_network ? stages->network.reach : 0);
    return targets;
}

static bool replays_its_tree(const Stages *stages) { return stages->has_morph && stages->morph.partition != STORED; }

typedef struct {
    DeringRect region, needed;
} Needs;

static DeringStatus add_group_needs(const DeringSidecar *sidecar, const Unit *unit, const Stages *stages,
                                    void *context) {
    Needs *needs = context;
    const DeringRect part = overlap(needs->region, unit->rect);
    const DeringRect across_bands = grown(part, stages->cross_band.band_count ? CROSS_BAND_REACH : 0);
    const DeringRect plain = joined(targets_for(part, stages, sidecar).plain, across_bands);
    needs->needed = joined(needs->needed, dr_mirror_source(plain, &sidecar->format));
    if (replays_its_tree(stages)) needs->needed = joined(needs->needed, unit->rect);
    return DERING_OK;
}

static DeringStatus add_unit_needs(const DeringSidecar *sidecar, const Unit *unit, void *needs) {
    return dr_visit_groups(sidecar, unit, add_group_needs, needs);
}

DeringStatus dering_sidecar_needs(const DeringSidecar *sidecar, DeringRect region, DeringRect *needed) {
    Needs needs = {region, region};
    TRY(dr_visit_units(sidecar, region, add_unit_needs, &needs));
    *needed = needs.needed;
    return DERING_OK;
}

typedef struct {
    const DeringSamples *plain, *restored;
    CrossBandUnit cross_band; /* of the unit in hand */
} Job;

typedef struct {
    Window plain, network, wiener, morph, unit;
} Windows;

static DeringStatus run_stages(const DeringSidecar *sidecar, const Unit *unit, const Stages *stages, const Job *job,
                               Windows *windows) {
    const DeringFormat *format = &sidecar->format;
    const DeringRect part = overlap(job->restored->rect, unit->rect);
    const Targets targets = targets_for(part, stages, sidecar);
    TRY(dr_read_window(&windows->plain, targets.plain, format, stages->group, job->plain));
    const Window *latest = &windows->plain;
    if (stages->has_network) {
        TRY(dr_new_window(&windows->network, targets.network, format, stages->group));
        TRY(dr_apply_network(&stages->network, &latest->view, &windows->network.view));
        latest = &windows->network;
    }
    if (stages->has_wiener) {
        const View source = dr_crop(latest, grown(targets.wiener, WIENER_REACH));
        const View plain = dr_crop(&windows->plain, targets.wiener);
        TRY(dr_new_window(&windows->wiener, targets.wiener, format, stages->group));
        TRY(dr_apply_wiener(&stages->wiener, &source, &plain, &windows->wiener.view));
        latest = &windows->wiener;
    }
    if (stages->has_morph) {
        const View source = dr_crop(latest, grown(part, MORPH_REACH));
        const int32_t x = part.x - unit->rect.x, y = part.y - unit->rect.y;
        windows->unit.view = (View){.width = unit->rect.width, .height = unit->rect.height};
        if (replays_its_tree(stages))
            TRY(dr_read_window(&windows->unit, unit->rect, format, stages->group, job->plain));
        TRY(dr_new_window(&windows->morph, part, format, stages->group));
        TRY(dr_apply_morph(&stages->morph, &windows->unit.view, x, y, &source, &windows->morph.view));
        latest = &windows->morph;
    }
    dr_write_window(latest, part, format, stages->group, job->restored);
    return DERING_OK;
}

static DeringStatus filter_group(const DeringSidecar *sidecar, const Unit *unit, const Stages *stages, void *context) {
    Job *job = context;
    if (stages->cross_band.band_count) TRY(dr_add_cross_band(&job->cross_band, &stages->cross_band));
    Windows windows = {0};
    const DeringStatus status = run_stages(sidecar, unit, stages, job, &windows);
    free(windows.plain.view.data);
    free(windows.network.view.data);
    free(windows.wiener.view.data);
    free(windows.morph.view.data);
    free(windows.unit.view.data);
    return status;
}

static DeringStatus filter_across_bands(const DeringFormat *format, DeringRect part, Job *job) {
    const Group all = {0, format->channels};
    Window plain = {0}, samples = {0};
    DeringStatus status = dr_read_window(&plain, grown(part, CROSS_BAND_REACH), format, all, job->plain);
    if (status == DERING_OK) status = dr_read_window(&samples, part, format, all, job->restored);
    if (status == DERING_OK) status = dr_apply_cross_band(&job->cross_band, &plain.view, &samples.view);
    if (status == DERING_OK) dr_write_window(&samples, part, format, all, job->restored);
    free(plain.view.data);
    free(samples.view.data);
    return status;
}

static DeringStatus filter_unit(const DeringSidecar *sidecar, const Unit *unit, void *context) {
    Job *job = context;
    const DeringRect part = overlap(job->restored->rect, unit->rect);
    const size_t size = dering_pixel_size(&sidecar->format);
    /* A group with no stages keeps its plain samples. */
    for (int32_t y = part.y; y < bottom_of(part); y++)
        memcpy(pixel_at(job->restored, size, part.x, y), pixel_at(job->plain, size, part.x, y), size * part.width);
    job->cross_band.band_count = job->cross_band.tap_count = 0;
    TRY(dr_visit_groups(sidecar, unit, filter_group, context));
    return job->cross_band.band_count ? filter_across_bands(&sidecar->format, part, job) : DERING_OK;
}

DeringStatus dering_filter(const DeringSidecar *sidecar, const DeringSamples *plain, const DeringSamples *restored) {
    const DeringFormat *format = &sidecar->format;
    if (!dr_samples_fit(plain, format, whole_of(format))) return DERING_BAD_ARGUMENT;
    if (!dr_samples_fit(restored, format, plain->rect)) return DERING_BAD_ARGUMENT;
    Job job = {.plain = plain, .restored = restored};
    const DeringStatus status = dr_visit_units(sidecar, restored->rect, filter_unit, &job);
    free(job.cross_band.bands);
    free(job.cross_band.taps);
    return status;
}
