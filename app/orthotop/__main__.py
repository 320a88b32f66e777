"""`python -m orthotop` is the same as `orthotop`."""

import sys

from orthotop.cli.main import main

sys.exit(main())
