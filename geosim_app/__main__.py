import sys

from geosim_app.main import main

sys.exit(main())
