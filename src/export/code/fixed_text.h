/* The parts of an exported file that are the same for every model. @ stands for its prefix. */
#ifndef HNN_EXPORT_CODE_FIXED_TEXT_H
#define HNN_EXPORT_CODE_FIXED_TEXT_H

extern const char softplus_text[], tanh_divided_text[];
/* @_improve(), which turns a residual into an update: by Newton's matrix, or not at all. */
extern const char newton_text[], no_newton_text[];
/* @_solve() and @_advance() */
extern const char solver_text[];

#endif
