# Filters for GNU Make. Set FIRGEN_SPECS and FIRGEN_TARGET, and include this file. Then compile
# FIRGEN_SOURCES, add FIRGEN_CPPFLAGS, and make the objects that use them depend on FIRGEN_HEADERS.
FIRGEN ?= firgen
FIRGEN_OUT ?= build/firgen
FIRGEN_FLAGS ?=

$(foreach v,FIRGEN_SPECS FIRGEN_TARGET,$(if $($v),,$(error Set $v before including firgen.mk)))
FIRGEN_SOURCES :=
_firgen_goal := $(.DEFAULT_GOAL)
_firgen_emit := $(FIRGEN) emit --target $(FIRGEN_TARGET) $(FIRGEN_FLAGS)
# A stamp is called after the command that made it, and holds the filter's name.
_firgen_stamp := $(firstword $(shell echo $(_firgen_emit) | cksum)).stamp
_firgen_folder = $(FIRGEN_OUT)/$(subst /,-,$(subst ..,up,$1))
# A spec that cannot be read gets a dummy name. Its rule will say why, and `make clean` still works.
_firgen_name = $(shell { [ $2 -nt $1 ] && grep . $2 || $(FIRGEN) _name $1; } 2>/dev/null \
                       || echo unread$(words $(FIRGEN_SOURCES)))

# Takes a spec, its folder, its stamp, its name and its files.
define _firgen_rules
$(if $(filter %/$4.c,$(FIRGEN_SOURCES)),$(error $1: another spec also has the name $4. Change one))
FIRGEN_SOURCES += $2/$4.c
# Emit leaves unchanged files alone. The empty recipe has Make read their times again, even with -q.
$5: $3 ; +
$3: $1 $(if $(filter-out $(wildcard $5),$5),_firgen_force)
	@rm -f $2/*.stamp $(filter-out $5,$(wildcard $2/*.[ch] $2/*.json))
	$$(_firgen_emit) $1 -o $2 --depfile $2/inputs.mk --stamp $3 >/dev/null
	@if [ $2/$4.h -nt $2/$4.c ]; then touch $2/$4.c; fi; echo $4 >$3
-include $2/inputs.mk
endef
_firgen_named = $(call _firgen_rules,$1,$2,$3,$4,$(addprefix $2/$4,.c .h .json))
_firgen_stamped = $(call _firgen_named,$1,$2,$3,$(call _firgen_name,$1,$3))
_firgen_placed = $(call _firgen_stamped,$1,$2,$2/$(_firgen_stamp))
$(foreach s,$(FIRGEN_SPECS),$(eval $(call _firgen_placed,$s,$(call _firgen_folder,$s))))

FIRGEN_HEADERS := $(FIRGEN_SOURCES:.c=.h)
FIRGEN_CPPFLAGS := $(patsubst %/,-I%,$(dir $(FIRGEN_SOURCES)))
.PHONY: _firgen_force
.DEFAULT_GOAL := $(_firgen_goal)
