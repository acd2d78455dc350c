# The layers, lowest first. Each includes only those before it.
set(layers core kernels autodiff discretediff nn data systems integrators train export plot)

list(TRANSFORM layers APPEND "/*.c" OUTPUT_VARIABLE patterns)
file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${patterns})
list(FILTER sources EXCLUDE REGEX "kernels/simd/") # compiled below

# The bundled systems are compiled in, so that they are found wherever the library is.
file(GLOB systems CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/data/systems/*.json)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${systems})
foreach(system ${systems})
  get_filename_component(name ${system} NAME_WE)
  file(READ ${system} bytes HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" bytes ${bytes})
  string(APPEND bundled "{\"${name}\", \"${bytes}\"},\n")
endforeach()
file(GENERATE OUTPUT bundled_systems.inc CONTENT "${bundled}")

add_library(hnn_objects OBJECT ${sources})
target_include_directories(hnn_objects PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_include_directories(hnn_objects PUBLIC ${PROJECT_SOURCE_DIR}/include ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_definitions(hnn_objects PRIVATE HNN_VERSION="${PROJECT_VERSION}")
target_link_libraries(hnn_objects PUBLIC hnn_dependencies)

# The vector kernels, once for each instruction set and precision.
set(instruction_sets base)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND instruction_sets avx2 avx512)
  set(avx2_flags -mavx2 -mfma)
  set(avx512_flags -mavx512f -mfma)
endif()
foreach(isa ${instruction_sets})
  foreach(bits 64 32)
    set(target hnn_kernels_${isa}_f${bits})
    add_library(${target} OBJECT kernels/simd/table.c)
    target_include_directories(${target} PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
    target_compile_definitions(${target} PRIVATE SIMD_TABLE=kernels_${isa}_f${bits} SIMD_F32=$<EQUAL:${bits},32>)
    target_compile_options(${target} PRIVATE ${${isa}_flags} -ffp-contract=fast)
    target_link_libraries(${target} PRIVATE hnn_dependencies)
    list(APPEND kernel_objects $<TARGET_OBJECTS:${target}>)
  endforeach()
endforeach()

# Tests and benchmarks reach the internal functions through this archive.
add_library(hnn_internal STATIC EXCLUDE_FROM_ALL ${kernel_objects})
target_link_libraries(hnn_internal PUBLIC hnn_objects)

add_library(hnn SHARED ${kernel_objects})
add_library(hnn::hnn ALIAS hnn)
target_link_libraries(hnn PRIVATE hnn_objects)
target_include_directories(hnn PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
set_target_properties(hnn PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
target_link_options(hnn PRIVATE LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map)
