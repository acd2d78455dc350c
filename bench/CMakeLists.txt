add_executable(timings timings.c)
target_link_libraries(timings PRIVATE hnn hnn_dependencies)
set_target_properties(timings PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
