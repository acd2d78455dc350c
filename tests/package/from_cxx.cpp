// The header from C++, in the user's locale: fits a file and prints a final state.
#include <hnn/hnn.h>

#include <clocale>
#include <iostream>

int main(int argc, char **argv) {
    std::setlocale(LC_ALL, "");
    hnn_error error{"usage: from_cxx DATA CONFIG"};
    hnn_options *options = nullptr;
    hnn_data *data = nullptr;
    hnn_model *model = nullptr;
    hnn_stepper *stepper = nullptr;
    double state[] = {1, 0};
    if (argc != 3 || hnn_options_create(HNN_FOR_FIT, &options, &error) ||
        hnn_options_load(options, argv[2], &error) ||
        hnn_data_read(argv + 1, 1, nullptr, &data, &error) ||
        hnn_fit(data, options, &model, &error) ||
        hnn_stepper_create(model, nullptr, &stepper, &error) ||
        hnn_stepper_step(stepper, state, 0.25, &error)) {
        std::cerr << error.message << '\n';
        return 1;
    }
    std::cout.precision(17);
    std::cout << state[0] << ',' << state[1] << '\n';
    hnn_stepper_free(stepper);
    hnn_model_free(model);
    hnn_data_free(data);
    hnn_options_free(options);
}
