name: firgen
build:
  cmake: zephyr
  kconfig: zephyr/Kconfig
