# Gives the application firgen_add_filter(), whose libraries take Zephyr's compile flags.
if(CONFIG_FIRGEN)
  include("${CMAKE_CURRENT_LIST_DIR}/../firgenConfig.cmake")
endif()
