"""An index whose final values never change, as new sales come in."""
