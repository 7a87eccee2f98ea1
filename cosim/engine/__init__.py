"""The multirate master and the plain data that it runs. Exported FMUs carry this code too."""
