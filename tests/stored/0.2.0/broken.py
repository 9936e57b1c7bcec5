def fail(model):
    raise ValueError("this plugin is broken")
