/* Cuts the rows of a table into trajectories, where all the chosen columns share their times. */
#ifndef HNN_DATA_CUT_H
#define HNN_DATA_CUT_H

#include "data/tables/choice.h"

typedef struct Cut {
    Table *table;
    Choice choice;
    double earliest, latest;
    double delay; /* of this channel's first clock time after the first channel's */
} Cut;

hnn_status cut_table(Cut cut, hnn_data **data, hnn_error *error);
/* Gives a dataset the layout and the names of the chosen state, and marks its angles. */
hnn_status label_state(const Table *table, const Choice *choice, hnn_data *data, hnn_error *error);

/* Frees the dataset unless the status is HNN_OK. */
static inline hnn_status dataset_keep_if(hnn_status status, hnn_data **data) {
    if (status != HNN_OK) {
        hnn_data_free(*data);
        *data = NULL;
    }
    return status;
}

#endif
