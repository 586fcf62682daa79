"""The browser app. Like the commands, it uses only the public interface."""
