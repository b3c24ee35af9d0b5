"""Running a command over folders: in parallel, resumably, and past any file that fails."""
