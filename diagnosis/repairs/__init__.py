"""From readings at pins to a repair. docs/repairs.md describes the method."""
