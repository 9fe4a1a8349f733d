from tools.rhythm_model.fit import main

if __name__ == "__main__":
    main()
