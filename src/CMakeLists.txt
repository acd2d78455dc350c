# The layers, lowest first. Each includes only those before it.
set(layers core kernels autodiff discretediff nn systems data integrators train plot)

list(TRANSFORM layers APPEND "/*.c" OUTPUT_VARIABLE patterns)
file(GLOB sources CONFIGURE_DEPENDS ${patterns})

add_library(hnn_objects OBJECT ${sources})
target_include_directories(hnn_objects PUBLIC ${PROJECT_SOURCE_DIR}/include ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_definitions(hnn_objects PRIVATE HNN_VERSION="${PROJECT_VERSION}")
target_link_libraries(hnn_objects PUBLIC hnn_dependencies)

# Tests and benchmarks reach the internal functions through this archive.
add_library(hnn_internal STATIC EXCLUDE_FROM_ALL)
target_link_libraries(hnn_internal PUBLIC hnn_objects)

add_library(hnn SHARED)
add_library(hnn::hnn ALIAS hnn)
target_link_libraries(hnn PRIVATE hnn_objects)
target_include_directories(hnn PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
set_target_properties(hnn PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
