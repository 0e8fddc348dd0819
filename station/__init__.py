"""The test station. Its public interface is the `station` command."""
