import sys

from stsim.cli import main

sys.exit(main())
