def split_view(model, radius):
    return None
