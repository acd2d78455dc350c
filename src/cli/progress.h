/* The progress bar, and the signals that cancel the work through it. */
#ifndef HNN_CLI_PROGRESS_H
#define HNN_CLI_PROGRESS_H

#include <hnn/hnn.h>

/* From now on a signal asks the library to stop, and a second one kills. Until then, there is
 * nothing to save and the first one does. */
void progress_watch(hnn_options *options);

#endif
