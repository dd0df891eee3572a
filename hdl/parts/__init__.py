"""What several families of cores share."""
