version: v2
lint:
  use: [STANDARD]
breaking:
  use: [FILE]
  # Release 0.1.0 named neither package, and these rules count naming one as a change. Java's is the one that protoc
  # chose by default, and Go had none. tests/compatibility holds both names instead.
  except: [FILE_SAME_GO_PACKAGE, FILE_SAME_JAVA_PACKAGE]
