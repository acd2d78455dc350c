set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

add_executable(timings timings.c)
target_link_libraries(timings PRIVATE hnn hnn_dependencies)

find_package(GSL QUIET)
if(GSL_FOUND)
  add_executable(rk8pd rk8pd.c)
  target_link_libraries(rk8pd PRIVATE GSL::gsl)
endif()
