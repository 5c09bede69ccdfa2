# make BUILD=FOLDER builds FOLDER/owc-tx.
ifndef BUILD
$(error Give the folder to build into, as in: make BUILD=/tmp/owc-c)
endif

CFLAGS = -std=c99 -Wall -Wextra -pedantic -O2
SOURCES = $(wildcard *.c)

$(BUILD)/owc-tx: $(SOURCES) $(wildcard *.h) Makefile
	mkdir -p "$(BUILD)"
	$(CC) $(CFLAGS) $(LDFLAGS) -o "$@" $(SOURCES) -lm

.PHONY: clean
clean:
	rm -f "$(BUILD)/owc-tx"
