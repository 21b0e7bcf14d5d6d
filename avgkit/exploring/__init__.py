"""The live figure of a user's own result: `PairResult.explore`."""
