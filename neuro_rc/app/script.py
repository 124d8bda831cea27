"""What Streamlit runs. Its arguments are the model files."""

import sys

from neuro_rc.app.views import draw_page

if __name__ == "__main__":
    draw_page(sys.argv[1:])
