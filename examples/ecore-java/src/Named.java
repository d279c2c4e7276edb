import java.util.List;

public abstract class Named {
  protected String name;
}
