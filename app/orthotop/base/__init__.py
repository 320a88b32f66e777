"""What every layer uses: arrays, errors, collective helpers and the stopwatch."""
