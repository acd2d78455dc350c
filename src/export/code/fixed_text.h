/* The parts of an exported file that are the same for every model. @ stands for its prefix, and $
 * for that of one scheme's functions. */
#ifndef HNN_EXPORT_CODE_FIXED_TEXT_H
#define HNN_EXPORT_CODE_FIXED_TEXT_H

extern const char softplus_text[], tanh_divided_text[];
/* $improve(), which turns a residual into an update: by Newton's matrix, or not at all. */
extern const char newton_text[], no_newton_text[];
/* $solve() and $change() */
extern const char solver_text[];
/* @_try(), without and with a guard on friction; and @_advance() */
extern const char plain_try_text[], guarded_try_text[], advance_text[];

#endif
