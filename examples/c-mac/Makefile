# make BUILD=FOLDER builds FOLDER/owc-mac.
ifndef BUILD
$(error Give the folder to build into, as in: make BUILD=/tmp/owc-c-mac)
endif

CFLAGS = -std=c11 -Wall -Wextra -pedantic -O2
SOURCES = $(wildcard *.c)

$(BUILD)/owc-mac: $(SOURCES) $(wildcard *.h) Makefile
	mkdir -p "$(BUILD)"
	$(CC) $(CFLAGS) $(LDFLAGS) -o "$@" $(SOURCES) -lm

.PHONY: clean
clean:
	rm -f "$(BUILD)/owc-mac"
