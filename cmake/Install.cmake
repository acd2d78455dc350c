# What `cmake --install` lays out. Nothing in it depends on the prefix, so the tree can be moved.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME hnn)

install(TARGETS hnn EXPORT hnn INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY include/hnn TYPE INCLUDE)
install(DIRECTORY data/systems data/schemes DESTINATION ${CMAKE_INSTALL_DATADIR}/hnn)

get_target_property(system_libraries hnn_dependencies INTERFACE_LINK_LIBRARIES)
list(REMOVE_ITEM system_libraries OpenMP::OpenMP_C m)
list(APPEND system_libraries ${OpenMP_C_LIB_NAMES} m)

if(HNN_TOP_LEVEL)
  # Joined into one object first, so that the internal names can be made local to it.
  get_target_property(objects hnn SOURCES)
  list(APPEND objects $<TARGET_OBJECTS:hnn_objects>)
  add_custom_command(OUTPUT hnn_joined.o
    COMMAND ${CMAKE_LINKER} -r -d -o hnn_joined.o ${objects}
    COMMAND ${CMAKE_OBJCOPY} --wildcard --keep-global-symbol=hnn_* hnn_joined.o
    DEPENDS hnn ${objects} COMMAND_EXPAND_LISTS VERBATIM)
  add_library(hnn_static STATIC hnn_joined.o)
  set_target_properties(hnn_static PROPERTIES OUTPUT_NAME hnn EXPORT_NAME static LINKER_LANGUAGE C)
  target_link_libraries(hnn_static INTERFACE ${system_libraries})
  install(TARGETS hnn_static EXPORT hnn INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(DIRECTORY docs/ examples TYPE DOC USE_SOURCE_PERMISSIONS)
  install(FILES LICENSE TYPE DOC RENAME copyright)
endif()

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/hnn)
install(EXPORT hnn NAMESPACE hnn:: FILE hnn-config.cmake DESTINATION ${package_folder})
write_basic_package_version_file(hnn-config-version.cmake COMPATIBILITY SameMinorVersion)
install(FILES ${PROJECT_BINARY_DIR}/hnn-config-version.cmake DESTINATION ${package_folder})

file(RELATIVE_PATH pc_to_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
string(REGEX REPLACE "/$" "" pc_to_prefix ${pc_to_prefix})
file(RELATIVE_PATH pc_libdir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_LIBDIR})
file(RELATIVE_PATH pc_includedir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(TRANSFORM system_libraries PREPEND -l REGEX "^[^/]")
list(JOIN system_libraries " " pc_private)
configure_file(cmake/hnn.pc.in hnn.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/hnn.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(HNN_TOOLS)
  file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
  foreach(tool hnn-train hnn-integrate hnn-eval hnn-data)
    set_target_properties(${tool} PROPERTIES INSTALL_RPATH "$ORIGIN/${bin_to_lib}")
    install(TARGETS ${tool})
    if(NOT CMAKE_CROSSCOMPILING)
      set(page ${PROJECT_BINARY_DIR}/${tool}.1)
      install(CODE "execute_process(COMMAND \"$<TARGET_FILE:${tool}>\" --man OUTPUT_FILE \"${page}\"
                                    COMMAND_ERROR_IS_FATAL ANY)")
      install(FILES ${page} DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
    endif()
  endforeach()
  if(HNN_MPI)
    install(TARGETS hnn_mpi LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/hnn COMPONENT mpi)
  endif()
endif()

if(HNN_TOP_LEVEL)
  include(cmake/Package.cmake)
endif()
