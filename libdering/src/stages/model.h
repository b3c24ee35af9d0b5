/* A file of weights, laid out as the kernels read it. */
#ifndef DERING_MODEL_H
#define DERING_MODEL_H

#include "../common.h"
#include "filters/filters.h"

enum { MAX_LAYERS = 32 };

typedef struct {
    Layer layers[MAX_LAYERS];
    int32_t margins[MAX_LAYERS + 1];
    int count;
    void *memory; /* for the caller to free */
} Model;

/* Refuses a network that the kernels cannot run, or whose `reach` is not the one that was declared for it. */
DeringStatus dr_load_model(Bytes file, int reach, Model *model);

#endif
