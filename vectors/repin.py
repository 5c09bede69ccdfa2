"""After a deliberate change to the air interface: python -m owc.vectors.repin [GLOB...]"""

import sys

from owc.vectors.pins import write_golden

if __name__ == "__main__":
    write_golden(sys.argv[1:])
