/* A look at the data before the long work: what in them would mislead a fit, and what is done
 * about it. It depends on the data and the options alone, so a resumed fit takes it again. */
#ifndef HNN_TRAIN_LOOK_LOOK_H
#define HNN_TRAIN_LOOK_LOOK_H

#include "core/options.h"
#include "systems/model.h"
#include "train/look/relations.h"

enum { MOST_REMARKS = 8, REMARK_SIZE = 640 };

typedef struct Remark {
    bool warns; /* otherwise the fit has dealt with it */
    char text[REMARK_SIZE];
} Remark;

typedef struct Look {
    const hnn_data *given, *data; /* the user's, and what of it is to be fitted */
    double *velocity_unit;        /* (d/2), 0 where the data do not tell; or NULL */
    Relations relations;
    const Survey *survey;
    Remark remarks[MOST_REMARKS];
    size_t remark_count;
} Look;

/* Fills in the survey too, which is that of look->data. */
hnn_status look_at_data(const hnn_data *data, const Sites *sites, const hnn_options *options,
                        Arena *arena, Look *look, Survey *survey, hnn_error *error);
/* Sends the remarks to the progress callback. True if that cancels. */
bool look_announce(const Look *look, const hnn_options *options);
/* Records in the model how its velocities relate to the user's. */
hnn_status look_mark_model(const Look *look, hnn_model *model, hnn_error *error);
/* The part of `data` that a fitted model goes by: its positions, if the fit left the velocities
 * out, and one trajectory, if that run's constants were chosen. */
hnn_status look_as_fitted(const hnn_model *model, const hnn_data *data, Team team, Arena *arena,
                          const hnn_data **part, hnn_error *error);

/* The report's member "look". */
void look_report(const Look *look, Json *report);
/* Adds the remarks that warn, or the others, to an open array. */
void look_list_remarks(const Look *look, bool warnings, Json *json);

#endif
