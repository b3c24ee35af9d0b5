/* The squared norms of the 9/7 wavelet's basis functions, which turn an error in a subband into one in the samples. */
#ifndef J2KDERING_ENERGIES_H
#define J2KDERING_ENERGIES_H

/* Along one axis: those of a level's low, then its high, basis functions. Returns 1 if out of memory. */
int axis_energies(int start, int stop, int level, float *energies);

/* Synthesise an axis whose coefficients are 1 at `first` and at every `spacing` after it, and otherwise 0.
 * Returns 1 if out of memory. */
int synthesise_comb(int start, int stop, int level, int high, int first, int spacing, float *row);

#endif
