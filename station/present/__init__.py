"""How a run is shown: as plain lines, in the UI and in reports."""
