"""Find files on local disks and other file systems, check that an output is safe to write, and replace it safely."""
