"""One restart rule a file, and the loop that runs any method under any rule."""
