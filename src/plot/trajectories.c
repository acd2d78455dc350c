#include "plot/trajectories.h"

size_t partner_column(size_t columns) {
    return columns % 2 == 0 ? columns / 2 : columns > 1;
}

size_t shown_column(size_t columns, size_t index) {
    bool paired = columns > SHOWN_COLUMNS && columns % 2 == 0;
    size_t half = SHOWN_COLUMNS / 2;
    return paired && index >= half ? columns / 2 + index - half : index;
}

Values column_values(const hnn_data *data, size_t trajectory, size_t column) {
    return (Values){hnn_data_states(data, trajectory) + column, hnn_data_columns(data)};
}

Series time_series(const hnn_data *data, size_t trajectory, size_t column, Style style) {
    return (Series){.x = {hnn_data_times(data, trajectory), 1},
                    .y = column_values(data, trajectory, column),
                    .count = hnn_data_samples(data, trajectory),
                    .style = style,
                    .colour = (int)(trajectory % CHART_COLOURS)};
}

const char *shown_title(Chart *chart, const char *subject, const hnn_data *data) {
    size_t count = hnn_data_trajectories(data);
    return count <= SHOWN_TRAJECTORIES ? subject
                                       : chart_text(chart, "%.200s, first %d of %zu trajectories",
                                                    subject, SHOWN_TRAJECTORIES, count);
}
