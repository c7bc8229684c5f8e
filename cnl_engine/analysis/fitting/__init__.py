"""What do the sales or the visits say of the model's parameters?"""
