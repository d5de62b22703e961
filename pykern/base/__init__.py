"""What every layer needs: errors, units and safe output."""
