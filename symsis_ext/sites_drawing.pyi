from symsis_ext.sites import Walker

class DrawingWalker(Walker):
    @property
    def drawing(self) -> bool: ...
