"""Units that users' files may be in."""

KMH_PER_MPH = 1.609344
