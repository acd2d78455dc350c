#include "data/tables/points.h"

#include "data/tables/cut.h"

#include <math.h>

static hnn_status fill_points(const Table *table, Columns columns, hnn_data *data,
                              hnn_error *error) {
    for (size_t i = 0; i < table->rows; i++) {
        data->t[i] = (double)i;
        for (size_t j = 0; j < columns.count; j++) {
            data->x[i * columns.count + j] = table_value(table, i, columns.index[j]);
            if (!isfinite(data->x[i * columns.count + j]))
                return FAIL_INPUT(error, "%s, column %s: the value is missing or infinite",
                                  table_place(table, i).text,
                                  table_column(table, columns.index[j]).text);
        }
    }
    return table_name_columns(table, columns.index, data, error);
}

hnn_status assemble_points(Table *table, hnn_data **data, hnn_error *error) {
    Columns columns;
    *data = NULL;
    TRY(choose_point_columns(table, &columns, error));
    TRY(dataset_create(columns.count, 1, &table->rows, data, error));
    return dataset_keep_if(fill_points(table, columns, *data, error), data);
}
