"""What callers pass, checked and located: arguments, amounts, places, traces and areas."""
